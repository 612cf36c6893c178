"""The paper's waveform: one sample for each symbol, to a receiver that is told its channel."""

import numpy as np

from twrc.channel.kernels.arrays import Coefficients, Flags, Integers, Samples, TapCube
from twrc.channel.settings.channel import ChannelSettings
from twrc.channel.topology import topology_of
from twrc.channel.wire.messages import Tick
from twrc.nodes.phy.waveform.csi import ChannelEstimate, amplification
from twrc.nodes.phy.waveform.perfect_csi_taps import PerfectCsiTaps


class SingleCarrier:
    """Its frames are all data."""

    def __init__(self, settings: ChannelSettings, role: str) -> None:
        self._neighbours = len(topology_of(settings).hops_to[role])
        self._taps = PerfectCsiTaps(settings, role) if settings.has_taps else None

    def transmit(self, symbols: Samples) -> Samples:
        return symbols

    def receive(self, tick: Tick) -> tuple[Samples, ChannelEstimate]:
        n0 = np.empty(len(tick.samples), np.float32)
        n0.fill(tick.n0)
        if self._taps:
            y, told = _at_strongest_tap(tick.samples, *self._taps.read(tick))
        else:
            y = tick.samples
            told = np.frombuffer(bytearray(tick.coefficients), np.complex64).reshape(len(n0), -1)
        if told.shape[1] > self._neighbours:
            told[:, 1:] *= told[:, :1] * amplification(told[:, 1], told[:, 2], n0)[:, None]
        return y, ChannelEstimate(told, n0)

    def forward(
        self, symbols: Samples, amplified: Flags, tick: Tick, csi: ChannelEstimate
    ) -> Samples:
        return symbols


def _at_strongest_tap(
    samples: Samples, heard: TapCube, beyond: TapCube | None
) -> tuple[Samples, Coefficients]:
    """Return the samples from the strongest tap's delay on, and each hop's tap at that delay.

    There is no equaliser, so the other taps interfere. A relay that amplifies did the same.
    """
    delays, told = _strongest(heard)
    if beyond is not None:
        told = np.hstack((told, _strongest(beyond)[1]))
    padded = np.pad(samples, ((0, 0), (0, heard.shape[2])))
    return np.take_along_axis(padded, delays[:, None] + np.arange(samples.shape[1]), 1), told


def _strongest(taps: TapCube) -> tuple[Integers, Coefficients]:
    delays = (taps.real**2 + taps.imag**2).max(axis=1).argmax(axis=1)
    return delays, taps[np.arange(len(taps)), :, delays]
