"""What a receiver has on the bits of its frames, for a code to decode."""

from typing import NamedTuple, Protocol

import numpy as np

from twrc.channel.base.kernels.arrays import ByteRows, FloatCube

# Large enough to settle a bit. Kernels assume that no number is infinite.
CERTAIN_LLR = 1e4


class Evidence(Protocol):
    """Nothing is computed until it is asked for, since hard decisions cost far less than LLRs."""

    def labels(self) -> ByteRows:
        """Return the (slot, symbol) labels whose bits are 1 where their LLR is at least 0."""

    def llrs(self) -> FloatCube:
        """Return the (slot, bit, symbol) LLRs, 1 over 0."""


class Given(NamedTuple):
    """LLRs that are at hand."""

    values: FloatCube

    def labels(self) -> ByteRows:
        weights = 1 << np.arange(self.values.shape[1])[::-1, None]
        labels: ByteRows = ((self.values >= 0) * weights).sum(axis=1).astype(np.uint8)
        return labels

    def llrs(self) -> FloatCube:
        return self.values


class Decided(NamedTuple):
    """Labels of `bits` bits, beyond doubt."""

    decisions: ByteRows
    bits: int

    def labels(self) -> ByteRows:
        return self.decisions

    def llrs(self) -> FloatCube:
        ones = self.decisions[:, None, :] >> np.arange(self.bits)[::-1, None] & 1
        return np.where(ones, np.float32(CERTAIN_LLR), np.float32(-CERTAIN_LLR))
