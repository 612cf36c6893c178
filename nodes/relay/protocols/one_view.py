"""The base of `dmf`, `pnc`, `hdmf` and `hdmf-e2e`, which each demodulate one view of a slot.

Such a protocol's whole rule is its `choose`. The single relay calls it through `forward`, and a
relay in a chain calls it with its two neighbours in the places of A and B.
"""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, Any, Protocol

from numpy.typing import ArrayLike, NDArray

from twrc.channel.kernels.arrays import ByteCube, Bytes, Complexes, Flags, FloatRows
from twrc.nodes.phy.demapping.soft_bits import SoftBits
from twrc.nodes.relay.protocol import Forwarding, RelayProtocol

if TYPE_CHECKING:
    from twrc.nodes.phy.demapping.joint_demapper import Comparison, ViewBits
    from twrc.nodes.relay.uplink import Uplink

Chosen = tuple[Bytes, SoftBits]
"""The view of each slot, and the soft bits of those views."""


class HeardSlots(Protocol):
    """What a rule may ask about the slots that a relay heard. `Uplink` documents each member."""

    points: Complexes

    def stronger(self) -> Bytes: ...

    def demap(self, view: ArrayLike) -> ViewBits: ...

    def compare(self, first: ArrayLike, second: ArrayLike) -> Comparison: ...

    def likeliest(self) -> tuple[FloatRows, ByteCube]: ...

    def downlink_chances(self) -> tuple[NDArray[Any], NDArray[Any]]: ...


class OneViewProtocol(RelayProtocol):
    """Sends the view that `choose` picks. With a code, the view is decoded and encoded again."""

    digital = True

    @staticmethod
    @abstractmethod
    def choose(heard: HeardSlots, lone: Flags | bool = False) -> Chosen:
        """Return the view that the rule picks in each slot, and the soft bits of those views.

        lone: flags the slots in which one source is silent. They get the other source's view.
        """

    def forward(self, uplink: Uplink) -> Forwarding:
        views, soft_bits = self.choose(uplink)
        labels = uplink.regenerate(views) if uplink.decodes else soft_bits.labels()
        return views, uplink.modulate(labels)
