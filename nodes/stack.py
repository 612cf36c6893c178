"""Picking the code, constellation, waveform and demapper that a scenario calls for."""

from typing import Any, Generic, NamedTuple, TypeVar

from twrc.channel.topology import ENDPOINTS
from twrc.nodes.phy.coding import CODES, Code
from twrc.nodes.phy.demapping import DEMAPPERS, JOINT_DEMAPPERS
from twrc.nodes.phy.mapping.constellation import Constellation
from twrc.nodes.phy.waveform import WAVEFORMS, Waveform
from twrc.nodes.settings.radio import RadioSettings

AnyDemapper = TypeVar("AnyDemapper")


class Phy(NamedTuple, Generic[AnyDemapper]):
    """One node's physical layer. An endpoint has a `Demapper`, and a relay a `JointDemapper`."""

    code: Code
    constellation: Constellation
    waveform: Waveform
    demapper: AnyDemapper


def phy_of(settings: RadioSettings, role: str) -> Phy[Any]:
    """Return the physical layer of the node in a role, with all of its kernels loaded."""
    constellation = settings.constellation
    code = CODES[settings.code](settings.symbols, constellation.bits, settings.code_rate)
    waveform = WAVEFORMS[f"{settings.waveform}/{settings.csi}"](settings, role)
    demappers = DEMAPPERS if role in ENDPOINTS else JOINT_DEMAPPERS
    kind, exact = "selective" if settings.waveform == "ofdm" else "flat", settings.llr == "exact"
    if exact and (fast_path := f"{kind}/{settings.modulation}") in demappers:
        kind = fast_path
    return Phy(code, constellation, waveform, demappers[kind](constellation.points, exact))
