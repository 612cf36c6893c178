"""The samples that a radio has sent, kept until every receiver has heard them."""

from bisect import bisect_right

import numpy as np

from twrc.channel.kernels.arrays import Streams

# Shorter blocks are joined, so that a queue of limited length also has a limited number of them.
_SHORT_BLOCK_SAMPLES = 1024


class SampleQueue:
    """Blocks of samples, each at its own place in the stream. Between them is silence."""

    def __init__(self) -> None:
        self._blocks: list[Streams] = []
        self._ends: list[int] = []

    def add(self, first: int, block: Streams) -> None:
        """Put a block, (antenna, sample), at sample `first`, which is after all earlier blocks."""
        end = first + block.shape[1]
        if (
            end - first < _SHORT_BLOCK_SAMPLES
            and self._ends[-1:] == [first]
            and self._blocks[-1].shape[1] < _SHORT_BLOCK_SAMPLES
        ):
            block = np.hstack((self._blocks.pop(), block))
            self._ends.pop()
        self._blocks.append(block)
        self._ends.append(end)

    def read(self, first: int, count: int) -> Streams | None:
        """Return a stretch of the stream, or None if it is all silence.

        A stretch of one antenna that lies within one block is not copied.
        """
        stretch = None
        for index in range(bisect_right(self._ends, first), len(self._ends)):
            block = self._blocks[index]
            offset = self._ends[index] - block.shape[1] - first
            if offset >= count:
                break
            if not offset and block.shape[1] == count and block.flags.c_contiguous:
                return block
            part = block[:, max(-offset, 0) : count - offset]
            if part.shape[1] == count:
                return np.ascontiguousarray(part)
            if stretch is None:
                stretch = np.zeros((len(block), count), np.complex64)
            stretch[:, max(offset, 0) : offset + block.shape[1]] = part
        return stretch

    def forget(self, sample: int) -> None:
        """Drop the blocks that lie wholly before a sample."""
        if passed := bisect_right(self._ends, sample):
            del self._blocks[:passed], self._ends[:passed]

    def detach(self, sample: int) -> None:
        """Copy what the last block holds from a sample on, since its owner may use it again."""
        if self._blocks:
            self._blocks[-1] = self._blocks[-1][:, min(sample - self._ends[-1], -1) :].copy()

    def count_from(self, sample: int) -> int:
        """Return how many samples the blocks hold from this one on."""
        blocks = zip(self._blocks, self._ends, strict=True)
        return sum(min(block.shape[1], max(end - sample, 0)) for block, end in blocks)
