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
    """One frame that the relay sends.

    `ages` counts, for A and for B, the slots since that source sent its frame. It is 0 for a source
    whose frame this one does not deliver.
    """

    choice: Choice
    labels: Bytes
    ages: tuple[int, int]


class RelayQueues:
    """Holds up to `limit` frames for each source.

    An XOR waits in the queues of both sources, and may leave them at different times. Direct frames
    are kept apart from XORs, because only direct frames can be XORed with each other.
    """

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._direct: tuple[deque[QueuedFrame], ...] = deque(), deque()
        self._xors: tuple[deque[QueuedFrame], ...] = deque(), deque()

    def lengths(self) -> tuple[int, int]:
        """Return Q_rb and Q_ra, the numbers of frames that wait for B and for A."""
        direct, xors = self._direct, self._xors
        return len(direct[0]) + len(xors[0]), len(direct[1]) + len(xors[1])

    def add(self, source: int, frame: QueuedFrame, choice: int) -> bool:
        """Queue a frame that contains this source's data, and return whether there was room."""
        if self.lengths()[source] >= self._limit:
            return False
        (self._xors if choice == Choice.DIFFERENTIAL else self._direct)[source].append(frame)
        return True

    def expire(self, slot: int) -> None:
        """Discard the frames that are too old for their tags to name their uplink slot."""
        for queue in (*self._direct, *self._xors):
            while queue and slot - queue[0].slot > MAX_AGE:
                queue.popleft()

    def next_for(self, sources: tuple[int, ...], slot: int) -> DownlinkFrame | None:
        """Remove and return the oldest frame of these sources, or None if they have none.

        If both sources are named, one frame serves both where possible. A direct frame is XORed
        with the other source's oldest direct frame, and an XOR that heads both queues leaves both.
        """
        heads = [
            (queues[source][0].slot, source, queues)
            for source in sources
            for queues in (self._direct, self._xors)
            if queues[source]
        ]
        if not heads:
            return None
        _, source, queues = min(heads, key=lambda head: head[0])
        frame, peer, is_xor = queues[source].popleft(), 1 - source, queues is self._xors
        labels, ages = frame.labels, [0, 0]
        ages[source] = slot - frame.slot
        if peer in sources and queues[peer] and (not is_xor or queues[peer][0] is frame):
            other = queues[peer].popleft()
            ages[peer] = slot - other.slot
            labels = labels if is_xor else labels ^ other.labels
        choice = Choice.DIFFERENTIAL if is_xor or ages[peer] else Choice(Choice.DIRECT_A + source)
        return DownlinkFrame(choice, labels, (ages[0], ages[1]))
