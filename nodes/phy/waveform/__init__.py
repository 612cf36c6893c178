"""Waveforms, which turn symbols into samples, and received samples into symbols and CSI."""

from collections.abc import Callable
from typing import Protocol

from twrc.channel.base.family import Family
from twrc.channel.kernels.arrays import Flags, Samples
from twrc.channel.settings.channel import ChannelSettings
from twrc.channel.wire.messages import Tick
from twrc.nodes.phy.waveform.csi import ChannelEstimate


class Waveform(Protocol):
    """One node's modulator, demodulator and channel estimator.

    Symbols are complex64 (slot, symbol), and samples are complex64 (slot, sample). In both, a row
    of zeros is a silent slot.
    """

    def transmit(self, symbols: Samples) -> Samples:
        """Return the samples that carry these symbols, with any pilots and training."""

    def receive(self, tick: Tick) -> tuple[Samples, ChannelEstimate]:
        """Return the received symbols y in a tick's samples, and the CSI for y = Σ h·s + w."""

    def forward(
        self, symbols: Samples, amplified: Flags, tick: Tick, csi: ChannelEstimate
    ) -> Samples:
        """Return the samples that a relay sends for these symbols.

        `amplified` flags the slots whose symbols are the scaled symbols of the same row of `tick`.
        In those slots the sources' pilots are passed on too. `csi` is what `receive` returned.
        """


WAVEFORMS = Family[Callable[[ChannelSettings, str], Waveform]](
    __name__,
    {
        "single/perfect": "single_carrier:SingleCarrier",
        "single/pilots": "piloted:PilotedSingleCarrier",
        "ofdm/perfect": "ofdm.perfect_csi:PerfectCsiOfdm",
        "ofdm/pilots": "ofdm.trained:TrainedOfdm",
    },
)
"""Rows are named "waveform/csi", after those settings. Each takes the settings and a role."""
