"""What a receiver is told of links that are delay lines, with `csi = perfect`."""

import numpy as np

from twrc.channel.kernels.arrays import TapCube
from twrc.channel.settings.channel import ChannelSettings
from twrc.channel.topology import topology_of
from twrc.channel.wire.messages import Tick


class PerfectCsiTaps:
    """Only the channel reads a user's profile, so a node counts the taps that it is sent."""

    def __init__(self, settings: ChannelSettings, role: str) -> None:
        topology = topology_of(settings)
        self._neighbours = len(topology.hops_to[role])
        self._hops = self._neighbours + len(topology.amplified_to(role))

    def read(self, tick: Tick) -> tuple[TapCube, TapCube | None]:
        """Return the taps of the node's own hops, and of the uplink if it may be amplified."""
        told = np.frombuffer(tick.coefficients, np.complex64)
        taps = told.reshape(len(tick.samples), self._hops, -1)
        heard, beyond = taps[:, : self._neighbours], taps[:, self._neighbours :]
        return heard, beyond if beyond.any() else None
