"""Sending without a channel code: a frame's bits are cut straight into labels."""

import numpy as np

from twrc.channel.kernels.arrays import ByteRows
from twrc.channel.kernels.compiled import kernel
from twrc.channel.kernels.new_arrays import empty, zeros
from twrc.nodes.phy.coding import Known
from twrc.nodes.phy.demapping.soft_bits import SoftBits
from twrc.nodes.phy.mapping.constellation import SLACK
from twrc.nodes.phy.mapping.labels import pack_labels, unpack_labels


class Uncoded:
    """The `FrameCode` of the paper's frames, which adds no redundancy and does not interleave."""

    def __init__(self, symbols: int, bits: int, rate: str = "1/2") -> None:
        self._symbols, self._bits = symbols, bits
        self.information_bits = symbols * bits

    def encode(self, frames: ByteRows) -> ByteRows:
        return _unpack(frames, self._bits, self._symbols)

    def decode(self, soft_bits: SoftBits, known: Known | None = None) -> ByteRows:
        frames = _pack(soft_bits.labels(), self._bits)
        if known:
            first, end, certain = known
            frames[:, first:end] = certain[:, first:end]
        return frames

    def extract(self, labels: ByteRows) -> ByteRows:
        return _pack(labels, self._bits)


@kernel
def _unpack(frames: ByteRows, bits: int, symbols: int) -> ByteRows:
    labels, padded = empty((len(frames), symbols), np.uint8), empty(symbols + SLACK, np.uint8)
    for row in range(len(frames)):
        unpack_labels(frames[row], bits, padded)
        for index in range(symbols):
            labels[row, index] = padded[index]
    return labels


@kernel
def _pack(labels: ByteRows, bits: int) -> ByteRows:
    slots, symbols = labels.shape
    frames = zeros((slots, (symbols * bits + 7) // 8 + SLACK), np.uint8)
    padded = zeros(symbols + SLACK, np.uint8)
    for row in range(slots):
        for index in range(symbols):
            padded[index] = labels[row, index]
        pack_labels(padded, bits, frames[row])
    return frames
