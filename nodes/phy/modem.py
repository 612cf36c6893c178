"""Bytes to labels to points, and back. A label is the K bits of one symbol, as an integer."""

from typing import Any

import numpy as np

from twrc.channel.arrays import ByteRows, Bytes, Complexes, Samples, Words
from twrc.channel.compiled import inline, kernel

_LABEL_BITS = 15


@inline
def unpack_labels(frame: Bytes, bits: int, labels: Bytes) -> None:
    """Cut a frame into labels of `bits` bits, the first bit most significant."""
    # Eight labels always fill `bits` bytes exactly.
    for group in range((len(labels) + 7) >> 3):
        word = 0
        for byte in frame[group * bits : (group + 1) * bits]:
            word = word << 8 | byte
        word <<= 8 * max(0, (group + 1) * bits - len(frame))
        part = labels[8 * group : 8 * group + 8]
        for index in range(8):
            if index < len(part):
                part[index] = word >> (7 - index) * bits & (1 << bits) - 1


@inline
def pack_labels(labels: Bytes, bits: int, frame: Bytes) -> None:
    """Join labels into a frame: the inverse of `unpack_labels`."""
    for group in range((len(labels) + 7) >> 3):
        word: Any = 0
        part = labels[8 * group : 8 * group + 8]
        for index in range(8):
            word = word << bits | (np.int64(part[index]) if index < len(part) else 0)
        target = frame[group * bits : (group + 1) * bits]
        for index in range(len(target)):
            target[index] = word >> 8 * (bits - 1 - index)


@inline
def map_labels(labels: Bytes, points: Complexes, samples: Complexes) -> None:
    """Write each label's point."""
    for index in range(len(labels)):
        samples[index] = points[labels[index] & len(points) - 1]


@inline
def nearest_labels(
    y: Complexes, h: np.complex64, points: Complexes, scratch: Words, labels: Bytes
) -> None:
    """Write the label s that minimises |y - h·s|², for each sample. scratch: a word a sample."""
    for index in range(len(y)):
        scratch[index] = 0x7FFFFFFF
    for label in range(0, len(points), 2):
        even, odd = h * points[label], h * points[label + 1]
        for index in range(len(y)):
            nearer = min(_rank(y[index], even, label), _rank(y[index], odd, label + 1))
            scratch[index] = min(scratch[index], nearer)
    for index in range(len(y)):
        labels[index] = scratch[index] & _LABEL_BITS


@inline
def _rank(y: np.complex64, point: np.complex64, label: int) -> np.int32:
    """Positive floats sort like their bits. With the label in the lowest, min needs no branch."""
    distance = np.float32(squared_distance(y.real, y.imag, point))
    return np.int32(distance.view(np.int32) & ~_LABEL_BITS | label)


@inline
def squared_distance(i: np.float32, q: np.float32, point: np.complex64) -> np.float32:
    """Return |i + jq - point|²."""
    return (i - point.real) * (i - point.real) + (q - point.imag) * (q - point.imag)


@kernel
def modulate(labels: ByteRows, points: Complexes) -> Samples:
    """Return the points of (slot, symbol) labels."""
    samples = np.empty(labels.shape, np.complex64)
    for row in range(len(labels)):
        map_labels(labels[row], points, samples[row])
    return samples
