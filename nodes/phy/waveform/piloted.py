"""The single carrier with `csi = pilots`, whose receiver estimates the channel."""

import numpy as np

from twrc.channel.kernels.arrays import Flags, Samples
from twrc.channel.settings.channel import ChannelSettings
from twrc.channel.topology import topology_of
from twrc.channel.wire.messages import Tick
from twrc.nodes.phy.waveform.csi import ChannelEstimate, amplification
from twrc.nodes.phy.waveform.pilots import (
    estimate,
    pilot_sequences,
    prepend_pilots,
    silence_threshold,
)


class PilotedSingleCarrier:
    """Starts each frame with the node's pilots, and estimates the channel from its neighbours'."""

    def __init__(self, settings: ChannelSettings, role: str) -> None:
        topology, self._length = topology_of(settings), settings.pilot_symbols
        pilots = pilot_sequences(self._length)
        heard = *topology.neighbours(role), *topology.amplified_to(role)
        self._sent_pilots = pilots[topology.training(role)]
        self._heard_pilots = pilots[[topology.training(each) for each in heard]]
        self._is_endpoint = role in topology.endpoints
        # An endpoint has no silence threshold. Noise fails its CRC anyway, and the symbol errors
        # of a faint frame must still be counted.
        self._threshold = 0.0 if self._is_endpoint else silence_threshold(self._length)

    def transmit(self, symbols: Samples) -> Samples:
        return prepend_pilots(self._sent_pilots, np.require(symbols, np.complex64, ("C", "W")))

    def receive(self, tick: Tick) -> tuple[Samples, ChannelEstimate]:
        coefficients, n0 = estimate(tick.samples, self._heard_pilots, self._threshold)
        if self._is_endpoint:
            # A slot holds the relay's pilots or, if it was amplified, the sources' pilots. The
            # strongest estimate tells which, and the estimates of the other kind are only noise.
            amplified = np.abs(coefficients).argmax(axis=1) > 0
            coefficients[amplified, 0] = 0
            coefficients[~amplified, 1:] = 0
        return tick.samples[:, self._length :].copy(), ChannelEstimate(coefficients, n0)

    def forward(
        self, symbols: Samples, amplified: Flags, tick: Tick, csi: ChannelEstimate
    ) -> Samples:
        samples = self.transmit(symbols)
        if len(rows := np.flatnonzero(amplified)):
            h_a, h_b = csi.coefficients[rows].T.copy()
            gain = amplification(h_a, h_b, csi.n0[rows])
            samples[rows, : self._length] = tick.samples[rows, : self._length] * gain[:, None]
        return samples
