"""Soft bits: what a demapper hands to a decoder."""

from typing import NamedTuple, Protocol

import numpy as np

from twrc.channel.kernels.arrays import ByteRows, FloatCube

# The LLR of a bit that is known. It is finite, because kernels assume that every number is.
CERTAIN_LLR = 1e4


class SoftBits(Protocol):
    """The received bits of some frames, as LLRs or as hard decisions.

    Each form is computed only when it is asked for, since hard decisions cost far less than LLRs.
    """

    def labels(self) -> ByteRows:
        """Return the (slot, symbol) labels whose bits are 1 where their LLR is at least 0."""

    def llrs(self) -> FloatCube:
        """Return the (slot, bit, symbol) LLRs, log P(1)/P(0), as float32."""


class GivenLlrs(NamedTuple):
    """Soft bits whose (slot, bit, symbol) LLRs have been computed already."""

    values: FloatCube

    def labels(self) -> ByteRows:
        weights = 1 << np.arange(self.values.shape[1])[::-1, None]
        labels: ByteRows = ((self.values >= 0) * weights).sum(axis=1).astype(np.uint8)
        return labels

    def llrs(self) -> FloatCube:
        return self.values


class HardBits(NamedTuple):
    """Soft bits made from (slot, symbol) labels of `bits` bits, which are taken as certain."""

    decisions: ByteRows
    bits: int

    def labels(self) -> ByteRows:
        return self.decisions

    def llrs(self) -> FloatCube:
        ones = self.decisions[:, None, :] >> np.arange(self.bits)[::-1, None] & 1
        return np.where(ones, np.float32(CERTAIN_LLR), np.float32(-CERTAIN_LLR))
