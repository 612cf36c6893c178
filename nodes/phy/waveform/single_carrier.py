"""The paper's waveform: a single carrier with one sample for each symbol, and perfect CSI."""

import numpy as np

from twrc.channel.kernels.arrays import Coefficients, Flags, Integers, Samples, TapCube
from twrc.channel.settings.channel import ChannelSettings
from twrc.channel.topology import topology_of
from twrc.channel.wire.messages import Tick
from twrc.nodes.phy.waveform.csi import ChannelEstimate, amplification, known_noise
from twrc.nodes.phy.waveform.perfect_csi_taps import PerfectCsiTaps


class SingleCarrier:
    """A `Waveform` whose frames have no pilots, because each tick brings the true channel."""

    def __init__(self, settings: ChannelSettings, role: str) -> None:
        self._neighbours = len(topology_of(settings).hops_to[role])
        self._taps = PerfectCsiTaps(settings, role) if settings.has_taps else None
        self._amplified_noise = settings.amplified_noise

    def transmit(self, symbols: Samples) -> Samples:
        return symbols

    def receive(self, tick: Tick) -> tuple[Samples, ChannelEstimate]:
        n0, uplink_n0 = known_noise(tick)
        if self._taps:
            y, h = _at_strongest_tap(tick.samples, *self._taps.read(tick))
        else:
            y = tick.samples
            h = np.frombuffer(bytearray(tick.coefficients), np.complex64).reshape(len(n0), -1)
        if h.shape[1] > self._neighbours:
            # An amplified path is the uplink, times the relay's gain, times the downlink.
            gain = amplification(h[:, 1], h[:, 2], uplink_n0 * self._amplified_noise)
            h[:, 1:] *= h[:, :1] * gain[:, None]
        return y, ChannelEstimate(h, n0).precoded(tick.symbol_gains)

    def forward(
        self, symbols: Samples, amplified: Flags, tick: Tick, csi: ChannelEstimate
    ) -> Samples:
        return symbols


def _at_strongest_tap(
    samples: Samples, heard: TapCube, uplink: TapCube | None
) -> tuple[Samples, Coefficients]:
    """Return the samples from the strongest tap's delay on, and each hop's tap at that delay.

    There is no equaliser, so the other taps interfere. An amplifying relay also aligns to its
    strongest tap, so the uplink's coefficients are picked in the same way.
    """
    delays, h = _strongest(heard)
    if uplink is not None:
        h = np.hstack((h, _strongest(uplink)[1]))
    padded = np.pad(samples, ((0, 0), (0, heard.shape[2])))
    return np.take_along_axis(padded, delays[:, None] + np.arange(samples.shape[1]), 1), h


def _strongest(taps: TapCube) -> tuple[Integers, Coefficients]:
    delays = (taps.real**2 + taps.imag**2).max(axis=1).argmax(axis=1)
    return delays, taps[np.arange(len(taps)), :, delays]
