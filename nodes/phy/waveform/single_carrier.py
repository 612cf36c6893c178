"""The paper's waveform: one sample for each symbol, to a receiver that is told its channel."""

import numpy as np

from twrc.channel.base.kernels.arrays import Flags, Samples
from twrc.channel.base.settings import ChannelSettings
from twrc.channel.topology import topology_of
from twrc.channel.wire.messages import Tick
from twrc.nodes.phy.waveform.csi import ChannelEstimate, amplification


class SingleCarrier:
    """Its frames are all data."""

    def __init__(self, settings: ChannelSettings, role: str) -> None:
        self._neighbours = len(topology_of(settings).hops_to[role])

    def transmit(self, symbols: Samples) -> Samples:
        return symbols

    def receive(self, tick: Tick) -> tuple[Samples, ChannelEstimate]:
        n0 = np.empty(len(tick.samples), np.float32)
        n0.fill(tick.n0)
        told = np.frombuffer(bytearray(tick.coefficients), np.complex64).reshape(len(n0), -1)
        if told.shape[1] > self._neighbours:
            told[:, 1:] *= told[:, :1] * amplification(told[:, 1], told[:, 2], n0)[:, None]
        return tick.samples, ChannelEstimate(told, n0)

    def forward(
        self, symbols: Samples, amplified: Flags, tick: Tick, csi: ChannelEstimate
    ) -> Samples:
        return symbols
