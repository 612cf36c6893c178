"""Reading the true taps of multipath links, which a node is sent with `csi = perfect`."""

import numpy as np

from twrc.channel.kernels.arrays import TapCube
from twrc.channel.settings.channel import ChannelSettings
from twrc.channel.topology import topology_of
from twrc.channel.wire.messages import Tick


class PerfectCsiTaps:
    """Reads the taps in a tick.

    Only the channel reads a user's delay profile, so a node infers the number of taps from the size
    of the tick's coefficients.
    """

    def __init__(self, settings: ChannelSettings, role: str) -> None:
        topology = topology_of(settings)
        self._neighbours = len(topology.hops_to[role])
        self._hops = self._neighbours + len(topology.amplified_to(role))

    def read(self, tick: Tick) -> tuple[TapCube, TapCube | None]:
        """Return the taps of the hops to this node, and those of the relay's uplink.

        Both are (slot, hop, tap). The second is None unless the channel sent uplink taps, which an
        endpoint needs to cancel its signal from an amplified frame.
        """
        values = np.frombuffer(tick.coefficients, np.complex64)
        taps = values.reshape(len(tick.samples), self._hops, -1)
        heard, uplink = taps[:, : self._neighbours], taps[:, self._neighbours :]
        return heard, uplink if uplink.any() else None
