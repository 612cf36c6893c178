"""The relay's two queues: A's frames, which wait for B, and B's, which wait for A."""

from collections import deque
from dataclasses import dataclass

from twrc.channel.kernels.arrays import Bytes
from twrc.nodes.mac.layout import MAX_AGE
from twrc.nodes.phy.demapping.views import Choice


@dataclass(frozen=True, slots=True)
class QueuedFrame:
    """What the relay detected in one uplink slot."""

    slot: int
    labels: Bytes


@dataclass(frozen=True, slots=True)
class DownlinkFrame:
    """One downlink frame. ages: by source, the slots since its frame went up; 0 for none."""

    choice: Choice
    labels: Bytes
    ages: tuple[int, int]


class Store:
    """Holds frames by source. An XOR waits in both queues, and leaves each on its own.

    Direct frames are kept apart from XORs, because only they can be XORed again.
    """

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._direct: tuple[deque[QueuedFrame], ...] = deque(), deque()
        self._coded: tuple[deque[QueuedFrame], ...] = deque(), deque()

    def lengths(self) -> tuple[int, int]:
        """Return Q_rb and Q_ra."""
        direct, coded = self._direct, self._coded
        return len(direct[0]) + len(coded[0]), len(direct[1]) + len(coded[1])

    def add(self, source: int, frame: QueuedFrame, choice: int) -> bool:
        """Queue a frame that holds this source's, and return whether there was room."""
        if self.lengths()[source] >= self._limit:
            return False
        (self._coded if choice == Choice.DIFFERENTIAL else self._direct)[source].append(frame)
        return True

    def expire(self, slot: int) -> None:
        """Discard the frames whose tags would no longer name their uplink slot in `slot`."""
        for queue in (*self._direct, *self._coded):
            while queue and slot - queue[0].slot > MAX_AGE:
                queue.popleft()

    def next_for(self, sources: tuple[int, ...], slot: int) -> DownlinkFrame | None:
        """Take the oldest frame of these sources. If it can serve them both, it does."""
        heads = [
            (queues[source][0].slot, source, queues)
            for source in sources
            for queues in (self._direct, self._coded)
            if queues[source]
        ]
        if not heads:
            return None
        _, source, queues = min(heads, key=lambda head: head[0])
        frame, peer, coded = queues[source].popleft(), 1 - source, queues is self._coded
        labels, ages = frame.labels, [0, 0]
        ages[source] = slot - frame.slot
        if peer in sources and queues[peer] and (not coded or queues[peer][0] is frame):
            other = queues[peer].popleft()
            ages[peer] = slot - other.slot
            labels = labels if coded else labels ^ other.labels
        choice = Choice.DIFFERENTIAL if coded or ages[peer] else Choice(Choice.DIRECT_A + source)
        return DownlinkFrame(choice, labels, (ages[0], ages[1]))
