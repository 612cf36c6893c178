"""Bytes to labels to points, and back. A label is the K bits of one symbol, as an integer.

Eight labels always fill K bytes, so they are packed and unpacked as one word. Both the frame and
the labels need SLACK spare bytes after their end for that.
"""

import numpy as np

from twrc.channel.base.kernels.arrays import ByteRows, Bytes, Complexes, Samples
from twrc.channel.base.kernels.compiled import inline, kernel
from twrc.channel.base.kernels.lanes import (
    LANES,
    Lanes,
    if_less,
    lesser,
    load_complex,
    load_word,
    spread,
    store,
    store_word,
)

SLACK = 8
FAR = 3e38


@inline
def _masks(bits: int) -> tuple[int, int, int]:
    """Return masks of the low 4 labels of a word, 2 of each half and 1 of each quarter."""
    return (
        (1 << 4 * bits) - 1,
        ((1 << 2 * bits) - 1) * 0x100000001,
        ((1 << bits) - 1) * 0x1000100010001,
    )


@inline
def unpack_labels(frame: Bytes, bits: int, labels: Bytes) -> None:
    """Cut a frame into labels of `bits` bits, the first bit most significant."""
    fours, twos, ones = _masks(bits)
    for group in range((len(labels) - SLACK + 7) >> 3):
        word = load_word(frame, group * bits) >> 64 - 8 * bits
        word = (word >> 4 * bits & fours) << 32 | word & fours
        word = (word >> 2 * bits & twos) << 16 | word & twos
        store_word(labels, 8 * group, (word >> bits & ones) << 8 | word & ones)


@inline
def pack_labels(labels: Bytes, bits: int, frame: Bytes) -> None:
    """Join labels into a frame: the inverse of `unpack_labels`."""
    fours, twos, ones = _masks(bits)
    for group in range((len(labels) - SLACK + 7) >> 3):
        word = load_word(labels, 8 * group)
        word = (word >> 8 & ones) << bits | word & ones
        word = (word >> 16 & twos) << 2 * bits | word & twos
        word = (word >> 32 & fours) << 4 * bits | word & fours
        store_word(frame, group * bits, word << 64 - 8 * bits)


@inline
def map_labels(labels: Bytes, points: Complexes, samples: Complexes) -> None:
    """Write the point of each sample's label."""
    for index in range(len(samples)):
        samples[index] = points[np.uint8(labels[index] & len(points) - 1)]


@inline
def squared_distance(i: Lanes, q: Lanes, point: np.complex64) -> Lanes:
    """Return |i + jq - point|²."""
    return (i - point.real) * (i - point.real) + (q - point.imag) * (q - point.imag)


@inline
def vector_start(vector: int, symbols: int) -> int:
    """Return the first symbol of a frame's nth vector. The last may overlap the one before."""
    return min(vector * LANES, symbols - LANES)


@inline
def vector_count(symbols: int) -> int:
    """Return how many vectors cover a frame, which always has at least LANES symbols."""
    return (symbols + LANES - 1) // LANES


@inline
def nearest_labels(y: Complexes, h: np.complex64, points: Complexes, labels: Bytes) -> None:
    """Write the label s that minimises |y - h·s|², for each sample."""
    # With y equalised, the points are the same for every frame.
    inverse = h.conjugate() / max(h.real * h.real + h.imag * h.imag, np.float32(1e-24))
    for vector in range(vector_count(len(y))):
        start = vector_start(vector, len(y))
        i, q = load_complex(y, start)
        i, q = i * inverse.real - q * inverse.imag, i * inverse.imag + q * inverse.real
        nearest, best = spread(FAR), spread(0)
        for label in range(len(points)):
            distance = squared_distance(i, q, points[label])
            nearest, best = lesser(distance, nearest), if_less(distance, nearest, label, best)
        store(labels, start, best)


@kernel
def modulate(labels: ByteRows, points: Complexes) -> Samples:
    """Return the points of (slot, symbol) labels."""
    samples = np.empty(labels.shape, np.complex64)
    for row in range(len(labels)):
        map_labels(labels[row], points, samples[row])
    return samples
