"""An emulator of the two-way relay radio channel. The names in `__all__` are its interface.

Each name is imported when it is first used, so `import twrc` loads neither NumPy nor numba.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from twrc.channel.errors import InputError, TwrcError
    from twrc.emulator import theory
    from twrc.emulator.control.remote import Remote
    from twrc.emulator.queues.analysis import queues
    from twrc.emulator.running.run import run
    from twrc.emulator.scenario import Scenario
    from twrc.emulator.scenario_file import load_scenario
    from twrc.emulator.sweeps.sweep import sweep
    from twrc.emulator.testing.emulator import Emulator
    from twrc.nodes.relay.protocols import RelayProtocol
    from twrc.nodes.relay.uplink import Uplink
    from twrc.nodes.reports import Choice

_HOMES = {
    "Choice": "nodes.reports",
    "Emulator": "emulator.testing.emulator",
    "InputError": "channel.errors",
    "RelayProtocol": "nodes.relay.protocols",
    "Remote": "emulator.control.remote",
    "Scenario": "emulator.scenario",
    "TwrcError": "channel.errors",
    "Uplink": "nodes.relay.uplink",
    "load_scenario": "emulator.scenario_file",
    "queues": "emulator.queues.analysis",
    "run": "emulator.running.run",
    "sweep": "emulator.sweeps.sweep",
}
_NEED_PROCESSES = ("Emulator", "RelayProtocol", "Remote", "Uplink", "run", "sweep")

__all__ = [
    "Choice",
    "Emulator",
    "InputError",
    "RelayProtocol",
    "Remote",
    "Scenario",
    "TwrcError",
    "Uplink",
    "load_scenario",
    "queues",
    "run",
    "sweep",
    "theory",
]


def __getattr__(name: str) -> Any:
    if name == "theory":
        return importlib.import_module("twrc.emulator.theory")
    if name not in _HOMES:
        raise AttributeError(f"module 'twrc' has no attribute {name!r}")
    if name in _NEED_PROCESSES:
        importlib.import_module("twrc.channel.system").check_system()
    return getattr(importlib.import_module(f"twrc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
