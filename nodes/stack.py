"""Picking the code, constellation, waveform and demapper that a scenario calls for."""

from typing import Any, Generic, NamedTuple, TypeVar

from twrc.channel.base.errors import InputError
from twrc.channel.topology import ENDPOINTS, RELAY
from twrc.nodes.phy.coding import CODES, FrameCode
from twrc.nodes.phy.demapping import DEMAPPERS, JOINT_DEMAPPERS
from twrc.nodes.phy.mapping.constellation import Constellation
from twrc.nodes.phy.waveform import WAVEFORMS, Waveform
from twrc.nodes.plugins.naming import UserName
from twrc.nodes.settings.radio import RadioSettings

AnyDemapper = TypeVar("AnyDemapper")


class Phy(NamedTuple, Generic[AnyDemapper]):
    """One node's physical layer. An endpoint has a `Demapper`, and a relay a `JointDemapper`."""

    code: FrameCode
    constellation: Constellation
    waveform: Waveform
    demapper: AnyDemapper


def phy_of(settings: RadioSettings, role: str) -> Phy[Any]:
    """Return the physical layer of the node in a role, with all of its kernels loaded."""
    constellation = settings.constellation
    code = _code_of(settings)
    waveform = WAVEFORMS[f"{settings.waveform}/{settings.csi}"](settings, role)
    if role not in ENDPOINTS and (settings.oversample or settings.relay_antennas > 1):
        return Phy(code, constellation, *_hearing_more(settings, waveform))
    demappers = DEMAPPERS if role in ENDPOINTS else JOINT_DEMAPPERS
    kind, exact = "selective" if settings.waveform == "ofdm" else "flat", settings.llr == "exact"
    if exact and (fast_path := f"{kind}/{settings.modulation}") in demappers:
        kind = fast_path
    return Phy(code, constellation, waveform, demappers[kind](constellation.points, exact))


def _code_of(settings: RadioSettings) -> FrameCode:
    name, symbols, bits = settings.code, settings.symbols, settings.bits_per_symbol
    if not isinstance(name, UserName):
        return CODES[name](symbols, bits, settings.code_rate)
    if not (name.given or name.files):
        raise InputError(
            f"the run uses code {name}, and twrc loads no module that the network or a recording "
            f"names; if you trust it, give --code {name}"
        )
    from twrc.nodes.plugins.user_code import UserCode, load_code

    code = UserCode(load_code(name), symbols, bits)
    if code.information_bits != settings.frame_bits:
        raise InputError(
            f"code {name} has {code.information_bits} information bits here, but "
            f"{settings.frame_bits} in the run; use the same version everywhere"
        )
    code.check()
    return code


def _hearing_more(settings: RadioSettings, waveform: Waveform) -> tuple[Waveform, Any]:
    """Return the waveform and the demapper of a relay that oversamples or has several antennas."""
    points, exact = settings.constellation.points, settings.llr == "exact"
    if settings.oversample:
        from twrc.nodes.phy.waveform.oversampled import OversampledCarrier

        demapper: Any = JOINT_DEMAPPERS["oversampled"]
        return OversampledCarrier(settings, RELAY), demapper(points, exact, settings.timing_offset)
    from twrc.nodes.phy.waveform.antennas import AntennaArray

    return AntennaArray(settings, waveform), JOINT_DEMAPPERS["antennas"](points, exact)
