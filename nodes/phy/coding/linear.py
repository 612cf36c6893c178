"""The base class of the convolutional and LDPC codes, which does all but the decoding itself."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from twrc.channel.kernels.arrays import ByteRows, IntegerRows, Integers
from twrc.channel.kernels.int16_vectors import Indices, VectorRows
from twrc.nodes.phy.coding import Known
from twrc.nodes.phy.coding.bit_planes import combine, from_planes, to_planes
from twrc.nodes.phy.coding.interleaver import interleaver
from twrc.nodes.phy.coding.quantising import quantise
from twrc.nodes.phy.coding.sizes import information_bits
from twrc.nodes.phy.demapping.soft_bits import SoftBits
from twrc.nodes.phy.mapping.constellation import SLACK

NOTHING = -1
"""In a table of bit indices, this stands for a bit that is always 0 or is not sent."""


class Circuit(NamedTuple):
    """A linear map of bits, as `combine` takes it."""

    terms: Indices
    starts: Indices
    outputs: Indices


def packed(table: IntegerRows) -> tuple[Indices, Indices]:
    """Return a table's entries that are not NOTHING, and the index at which each row starts."""
    used = table != NOTHING
    return table[used].astype(np.int32), np.append(0, used.sum(1).cumsum()).astype(np.int32)


def circuit(inputs: int, sums: IntegerRows, outputs: Integers) -> Circuit:
    """Return the linear map that computes `sums` from the input bits, and then picks `outputs`.

    The input bits are numbered from 0, and the sums are numbered after them. Each row of `sums`
    lists the earlier bits whose XOR it is. An output of NOTHING is always 0.
    """
    terms, starts = packed(sums)
    outputs = np.where(outputs == NOTHING, inputs + len(sums), outputs)
    return Circuit(terms, np.append(starts, starts[-1]), outputs.astype(np.int32))


class LinearCode(ABC):
    """A `FrameCode` that works on bit planes. A subclass sets three tables and has `_decode`."""

    _encoder: Circuit
    """Maps a frame's bits to the interleaved bits on the air."""
    _extractor: Circuit
    """Maps the bits on the air back to the frame's bits."""
    _soft_order: Indices
    """Lists the LLRs in the order in which `_decode` takes them. `_llr_indices` makes it."""

    def __init__(self, name: str, symbols: int, bits: int, rate: str) -> None:
        self.information_bits = information_bits(name, rate, symbols * bits)
        if self.information_bits < 8:
            raise ValueError(f"{symbols * bits} bits do not fit the code {name} at rate {rate}")
        self._symbols, self._bits, self._bytes = symbols, bits, self.information_bits // 8
        self._interleaver = interleaver(symbols * bits)
        self._on_air = np.argsort(self._interleaver)

    def encode(self, frames: ByteRows) -> ByteRows:
        labels = np.empty((len(frames), self._symbols), np.uint8)
        planes = combine(_planes(frames, 0, self._bytes, 8), *self._encoder)
        from_planes(planes, self._symbols, self._bits, labels)
        return labels

    def extract(self, labels: ByteRows) -> ByteRows:
        planes = _planes(labels, 0, self._symbols, self._bits)
        return self._frames(combine(planes, *self._extractor), len(labels))

    def decode(self, soft_bits: SoftBits, known: Known | None = None) -> ByteRows:
        llrs = np.ascontiguousarray(soft_bits.llrs())
        soft = quantise(llrs.reshape(len(llrs), self._symbols * self._bits), self._soft_order)
        first, end, frames = known or (0, 0, np.empty((len(llrs), 0), np.uint8))
        if len(frames) != len(llrs):
            raise ValueError(f"{len(frames)} known frames for {len(llrs)} slots")
        certain = _planes(frames, first, min(end, self._bytes), 8)
        return self._frames(self._decode(soft, certain, 8 * first), len(llrs))

    @abstractmethod
    def _decode(self, soft: VectorRows, known: VectorRows, first_known: int) -> VectorRows:
        """Return bit planes that begin with the frame's bits.

        `soft` holds the LLRs as `quantise` returns them, and may be overwritten. `known` holds the
        planes of the bits that are certain, which start at the frame's bit `first_known`.
        """

    def _llr_indices(self, coded: Integers) -> Indices:
        """Return where these bits of the codeword lie in a slot's (bit, symbol) LLRs."""
        symbol, bit = np.divmod(self._on_air[coded], self._bits)
        return np.where(coded == NOTHING, NOTHING, bit * self._symbols + symbol).astype(np.int32)

    def _frames(self, planes: VectorRows, slots: int) -> ByteRows:
        frames = np.zeros((slots, -(-self.information_bits // 8) + SLACK), np.uint8)
        from_planes(planes, self._bytes, 8, frames)
        return frames


def _planes(rows: ByteRows, first: int, end: int, bits: int) -> VectorRows:
    if first < 0 or end > rows.shape[1]:
        raise ValueError(f"rows of {rows.shape[1]} bytes have no bytes {first} to {end}")
    return to_planes(np.ascontiguousarray(rows), first, max(end - first, 0), bits)
