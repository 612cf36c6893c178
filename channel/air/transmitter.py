"""The one way by which a node's samples get on the open air."""

import numpy as np

from twrc.channel.air.description import AirDescription
from twrc.channel.air.sample_queue import SampleQueue
from twrc.channel.air.stages import SENDING, stages_of
from twrc.channel.kernels.arrays import Streams


class Transmitter:
    """Keeps what a node has sent until all have heard it. Where it has sent nothing, it is silent.

    queue: the node's samples after its stages, by the node's own numbers.
    placed: the node's own number of its next sample.
    latency: the air's samples by which its own rate or tuning makes its output late.
    is_plain: whether its output is the very samples that it was given.
    power_db: the gain of its output. Each hop applies that with its own gain, which saves a pass.
    """

    def __init__(self, air: AirDescription, name: str) -> None:
        node = air.nodes[name]
        self.name, self.antennas, self.power_db = name, node.antennas, node.power_db
        self.clock, self.queue, self.placed = air.clock(name), SampleQueue(), 0
        self._stages, self._memory = stages_of(SENDING, air, name), 0
        self._upconverter, self.latency, self._filter_memory = None, 0.0, 0
        if air.is_resampled(name):
            from twrc.channel.air.upconverter import Upconverter

            self._upconverter = converter = Upconverter(air, name)
            self.latency, self._filter_memory = converter.latency, converter.memory
        self.is_plain = not (self._stages or self._upconverter)
        # The latest stretch that was converted serves all listeners. It is replaced as a whole,
        # so they may read it from several threads.
        self._converted: tuple[int, Streams] | None = None

    @property
    def lasting_samples(self) -> int:
        """For how many of the air's samples one of its own may still be heard."""
        return self._memory + self._filter_memory

    @property
    def kept_samples(self) -> int:
        """How many of its own samples it keeps after they have passed, over all antennas."""
        return self.clock.own(self._memory) * self.antennas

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
        self.placed, self._converted = self.placed + block.shape[1], None

    def read(self, first: int, count: int) -> Streams | None:
        """Return a stretch of its output at the air's rate, or None if that is all silence."""
        if not self._upconverter:
            return self.queue.read(first, count)
        latest = self._converted
        if latest and 0 <= (begin := first - latest[0]) <= latest[1].shape[1] - count:
            return np.ascontiguousarray(latest[1][:, begin : begin + count])
        x = self._upconverter.read(self.queue, first, count)
        if x is not None and not (latest and first < latest[0]):
            self._converted = first, x
        return x

    def keyed(self, first: int, end: int) -> float:
        """Return for how many of the air's samples in a stretch the node was not silent."""
        begin, stop = self.clock.own(first), self.clock.own(end)
        x = self.queue.read(begin, stop - begin)
        return 0.0 if x is None else np.count_nonzero(x.any(axis=0)) / float(self.clock.ratio)

    def forget(self, sample: int, detach: bool = False) -> None:
        """Drop what is no longer needed once every receiver has reached a sample of the air.

        detach: copy what is left of the last block, because its owner may use it again.
        """
        needed = self.clock.own(sample - self.lasting_samples)
        self.queue.forget(needed)
        if detach:
            self.queue.detach(needed)

    def clear(self) -> None:
        """Lose all that is on its way."""
        self.queue, self.placed, self._converted = SampleQueue(), 0, None
