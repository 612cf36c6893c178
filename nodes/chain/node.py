"""What a chain's relays and endpoints have in common."""

from twrc.channel.kernels.arrays import Bytes, IntegerRows, Samples
from twrc.channel.topology import topology_of
from twrc.channel.wire.messages import Tick
from twrc.nodes.chain.solver import Solver
from twrc.nodes.chain.subsets import ages_at, signatures
from twrc.nodes.mac.layout import STORED_BYTES, frame_layout
from twrc.nodes.phy.mapping.modulation import modulate
from twrc.nodes.settings.radio import RadioSettings
from twrc.nodes.stack import phy_of


class ChainNode:
    """A node that passes on one frame in each direction in every slot.

    Number the nodes from A = 0 to B = N + 1, and let u(t) and v(t) be the frames that A and B offer
    in step t. In step t, node i sends u(t - i) ⊕ v(t - (N + 1 - i)). If it has only one of the two
    it sends that one, and if it has neither it is silent.
    """

    def __init__(self, settings: RadioSettings, role: str) -> None:
        self._settings, self._topology = settings, topology_of(settings)
        self._phy, self._layout = phy_of(settings, role), frame_layout(settings)
        self._ages = ages_at(self._topology, role)
        self._solver = Solver(self._topology.delay, self._layout[STORED_BYTES])

    def _signatures(self, tick: Tick) -> IntegerRows:
        return signatures(tick.heard_slot, len(tick.samples), self._ages, self._layout)

    def _send(self, tick: Tick) -> tuple[Samples, Bytes]:
        """Return the symbols of a tick's slots, and the subset that each holds."""
        code, constellation, _, _ = self._phy
        frames, subsets = self._solver.outgoing(tick.send_slot, tick.send_count)
        return modulate(code.encode(frames), constellation.points, subsets != 0), subsets
