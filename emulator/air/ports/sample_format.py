"""How samples are stored in a file or a pipe. The antennas of one sample follow one another."""

from typing import Any, NamedTuple

import numpy as np

from twrc.channel.kernels.arrays import Streams

INT24 = np.dtype("V3")
"""A signed, little-endian integer of three bytes, for which NumPy has no type. It is only read."""


class SampleFormat(NamedTuple):
    """The type of one number, and whether a sample has two of them, I and Q, or only one.

    An integer's full scale is 1. Thus −32,768 means −1 in 16 bits, and 128 means 0 in unsigned 8.
    """

    number: np.dtype[Any]
    is_complex: bool = True

    @property
    def sample_bytes(self) -> int:
        """The size of one antenna's sample."""
        return self.number.itemsize * (1 + self.is_complex)

    def decode(self, data: bytes, antennas: int) -> Streams:
        """Return whole samples as a new array, (antenna, sample)."""
        numbers = np.frombuffer(data, self.number)
        if self.number == INT24:
            numbers = np.pad(numbers[:, None].view(np.uint8), ((0, 0), (1, 0))).view("<i4") >> 8
        with np.errstate(all="ignore"):
            values = numbers.ravel().astype(np.float32)
        if self.number.kind != "f":
            values = values / np.float32(self._full_scale) - np.float32(self.number.kind == "u")
        samples = values.view(np.complex64) if self.is_complex else values.astype(np.complex64)
        return np.ascontiguousarray(samples.reshape(-1, antennas).T)

    def encode(self, block: Streams) -> tuple[memoryview, int]:
        """Return the bytes of a block, and how many of its samples were beyond full scale.

        A real format keeps the real parts.
        """
        kept = block if self.is_complex else block.real
        values = np.ascontiguousarray(kept.T).reshape(-1).view(np.float32)
        if self.number.kind == "f":
            return values.astype(self.number, copy=False).data.cast("B"), 0
        within = abs(values) <= 1
        within = within[::2] & within[1::2] if self.is_complex else within
        clipped = block.size - int(np.count_nonzero(within))
        scale = self._full_scale
        levels = np.rint((np.nan_to_num(values).clip(-1, 1) if clipped else values) * scale)
        levels = np.minimum(levels, scale - 1) + scale * (self.number.kind == "u")
        return levels.astype(self.number).data.cast("B"), clipped

    @property
    def step(self) -> float:
        """The distance between two neighbouring levels of an integer, or 0 for a float."""
        return 0.0 if self.number.kind == "f" else 1 / self._full_scale

    @property
    def _full_scale(self) -> int:
        return 1 << (8 * self.number.itemsize - 1)
