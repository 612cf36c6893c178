"""The fixed cycles in which the nodes take turns: the textbook's half-duplex schedules."""

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from twrc.channel.kernels.arrays import Flags, Integers


class Cycle(NamedTuple):
    """Who sends in which slot of a cycle. The cycle repeats from slot 0 on.

    slots: the length of the cycle.
    sent: the slot of the cycle in which A sends its frame, and the one in which B does.
    forwarded: the slots in which the relay sends those two frames on.
    """

    slots: int
    sent: tuple[int, int]
    forwarded: tuple[int, int]

    @property
    def separate(self) -> bool:
        """Whether the relay hears each source alone."""
        return self.sent[0] != self.sent[1]

    def age(self, source: int) -> int:
        """Return the slots from when source 0 (A) or 1 (B) sends a frame until it is forwarded."""
        return self.forwarded[source] - self.sent[source]

    def sends(self, source: int, slots: "Integers") -> "Flags":
        """Flag the slots in which a source may send."""
        turns: Flags = slots % self.slots == self.sent[source]
        return turns

    def listens(self, source: int, slots: "Integers") -> "Flags":
        """Flag the slots in which a source may get its peer's frame from the relay."""
        turns: Flags = (slots - self.forwarded[1 - source]) % self.slots == 0
        return turns


EVERY_SLOT = Cycle(1, (0, 0), (1, 1))
"""Full duplex: both sources send in every slot, and the relay answers in the next."""

CYCLES = {
    "two-phase": Cycle(2, (0, 0), (1, 1)),
    "three-phase": Cycle(3, (0, 1), (2, 2)),
    "four-phase": Cycle(4, (0, 2), (1, 3)),
}
