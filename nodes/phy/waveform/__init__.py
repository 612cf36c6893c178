"""Waveforms: symbols to samples, and samples to symbols with their CSI."""

from collections.abc import Callable
from typing import Protocol

from twrc.channel.base.family import Family
from twrc.channel.kernels.arrays import Flags, Samples
from twrc.channel.settings.channel import ChannelSettings
from twrc.channel.wire.messages import Tick
from twrc.nodes.phy.waveform.csi import ChannelEstimate


class Waveform(Protocol):
    """One node's front end. Symbols are (slot, symbol), and a row of zeros is silence."""

    def transmit(self, symbols: Samples) -> Samples:
        """Return the samples of the node's own symbols."""

    def receive(self, tick: Tick) -> tuple[Samples, ChannelEstimate]:
        """Return the symbols in a tick's samples, and the channel that they seem to have met."""

    def forward(
        self, symbols: Samples, amplified: Flags, tick: Tick, csi: ChannelEstimate
    ) -> Samples:
        """Return a relay's samples. An amplified row was made from the same row of `tick`."""


WAVEFORMS = Family[Callable[[ChannelSettings, str], Waveform]](
    __name__,
    {
        "single/perfect": "single_carrier:SingleCarrier",
        "single/pilots": "piloted:Piloted",
        "ofdm/perfect": "ofdm.perfect_csi:PerfectCsiOfdm",
        "ofdm/pilots": "ofdm.trained:TrainedOfdm",
    },
)
"""By waveform and `csi`. Each is made from the settings and the node's role."""
