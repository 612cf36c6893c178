"""The one way by which a node's samples get on the open air."""

from twrc.channel.air.description import AirDescription
from twrc.channel.air.sample_queue import SampleQueue
from twrc.channel.air.stages import SENDING, stages_of
from twrc.channel.kernels.arrays import Streams


class Transmitter:
    """Keeps what a node has sent until all have heard it. Where it has sent nothing, it is silent.

    queue: the node's samples after its stages, by the node's own numbers.
    placed: the node's own number of its next sample.
    power_db: the gain of its output. Each hop applies that with its own gain, which saves a pass.
    """

    def __init__(self, air: AirDescription, name: str) -> None:
        node = air.nodes[name]
        self.name, self.antennas, self.power_db = name, node.antennas, node.power_db
        self.clock, self.queue, self.placed = air.clock(name), SampleQueue(), 0
        self._stages, self._memory = stages_of(SENDING, air, name), 0

    @property
    def sent_to(self) -> int:
        """The air's sample up to which its output is settled."""
        return self.clock.air(self.placed)

    def remember(self, samples: int) -> None:
        """Keep at least so many of the air's samples after they have passed, as an echo needs."""
        self._memory = max(self._memory, samples)

    def send(self, block: Streams, earliest: int) -> None:
        """Add samples, (antenna, sample), to the earlier ones, or start at the air's `earliest`.

        The block is never changed, but it may be kept without a copy.
        """
        if self.sent_to < earliest:
            self.placed = self.clock.own(earliest)
        if self._stages:
            block = block.copy()
            for stage in self._stages:
                stage(block, self.placed)
        if block.size:
            self.queue.add(self.placed, block)
        self.placed += block.shape[1]

    def read(self, first: int, count: int) -> Streams | None:
        """Return a stretch of its output at the air's rate, or None if that is all silence."""
        return self.queue.read(first, count)

    def forget(self, sample: int, detach: bool = False) -> None:
        """Drop what is no longer needed once every receiver has reached a sample of the air.

        detach: copy what is left of the last block, because its owner may use it again.
        """
        needed = self.clock.own(sample - self._memory)
        self.queue.forget(needed)
        if detach:
            self.queue.detach(needed)

    def clear(self) -> None:
        """Lose all that is on its way."""
        self.queue, self.placed = SampleQueue(), 0
