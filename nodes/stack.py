"""The members of the physical layer's seams that a scenario calls for."""

import importlib
from typing import NamedTuple

from twrc.nodes.phy.coding import CODES, Code
from twrc.nodes.phy.mapping import CONSTELLATIONS
from twrc.nodes.phy.mapping.constellation import Constellation
from twrc.nodes.phy.waveform import WAVEFORMS, Waveform
from twrc.nodes.settings import RadioSettings


class Phy(NamedTuple):
    """One node's physical layer. Making it compiles its kernels, or loads them."""

    code: Code
    constellation: Constellation
    waveform: Waveform


def phy_of(settings: RadioSettings, role: str) -> Phy:
    """Return the physical layer of the node in a role."""
    constellation = CONSTELLATIONS[settings.modulation]
    code = CODES[settings.code](settings.symbols, constellation.bits, settings.code_rate)
    if settings.waveform == "ofdm":
        importlib.import_module("twrc.nodes.phy.demapping.selective")
    return Phy(
        code, constellation, WAVEFORMS[f"{settings.waveform}/{settings.csi}"](settings, role)
    )
