"""An emulator of the two-way relay radio channel. The names in `__all__` are its interface.

Each name is imported when it is first used, so `import twrc` loads neither NumPy nor numba.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from twrc.channel.air.air import Air
    from twrc.channel.base.errors import InputError, TwrcError
    from twrc.emulator.experiments import theory
    from twrc.emulator.experiments.capture.capture import capture
    from twrc.emulator.experiments.queues.analysis import queues
    from twrc.emulator.experiments.sweeps.paper_plot import plot
    from twrc.emulator.experiments.sweeps.sweep import sweep
    from twrc.emulator.runtime.emulator.emulator import Emulator
    from twrc.emulator.runtime.emulator.live_air import LiveAir
    from twrc.emulator.runtime.run import run
    from twrc.emulator.scenario.file import load_scenario
    from twrc.emulator.scenario.scenario import Scenario
    from twrc.emulator.session.remote import Remote
    from twrc.nodes.endpoint.downlink import Downlink
    from twrc.nodes.endpoint.source import Source
    from twrc.nodes.phy.coding.code import Code
    from twrc.nodes.phy.demapping.views import Choice
    from twrc.nodes.relay.protocol import RelayProtocol
    from twrc.nodes.relay.uplink import Uplink

_HOMES = {
    "Air": "channel.air.air",
    "Choice": "nodes.phy.demapping.views",
    "Code": "nodes.phy.coding.code",
    "Downlink": "nodes.endpoint.downlink",
    "Emulator": "emulator.runtime.emulator.emulator",
    "InputError": "channel.base.errors",
    "LiveAir": "emulator.runtime.emulator.live_air",
    "RelayProtocol": "nodes.relay.protocol",
    "Remote": "emulator.session.remote",
    "Scenario": "emulator.scenario.scenario",
    "Source": "nodes.endpoint.source",
    "TwrcError": "channel.base.errors",
    "Uplink": "nodes.relay.uplink",
    "capture": "emulator.experiments.capture.capture",
    "load_scenario": "emulator.scenario.file",
    "plot": "emulator.experiments.sweeps.paper_plot",
    "queues": "emulator.experiments.queues.analysis",
    "run": "emulator.runtime.run",
    "sweep": "emulator.experiments.sweeps.sweep",
}
_NEED_PROCESSES = (
    "Air",
    "Downlink",
    "Emulator",
    "LiveAir",
    "RelayProtocol",
    "Remote",
    "Uplink",
    "capture",
    "run",
    "sweep",
)

__all__ = [
    "Air",
    "Choice",
    "Code",
    "Downlink",
    "Emulator",
    "InputError",
    "LiveAir",
    "RelayProtocol",
    "Remote",
    "Scenario",
    "Source",
    "TwrcError",
    "Uplink",
    "capture",
    "load_scenario",
    "plot",
    "queues",
    "run",
    "sweep",
    "theory",
]


def __getattr__(name: str) -> Any:
    if name == "theory":
        return importlib.import_module("twrc.emulator.experiments.theory")
    if name not in _HOMES:
        raise AttributeError(f"module 'twrc' has no attribute {name!r}")
    if name in _NEED_PROCESSES:
        importlib.import_module("twrc.channel.base.system").check_system()
    return getattr(importlib.import_module(f"twrc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
