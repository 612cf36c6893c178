"""Bytes to labels to points, and back. A label is the K bits of one symbol, as an integer."""

from typing import Any

import numpy as np

from twrc.channel.arrays import ByteRows, Bytes, Complexes, Floats, Samples
from twrc.channel.compiled import inline, kernel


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
    y: Complexes, h: np.complex64, points: Complexes, scratch: Floats, labels: Bytes
) -> None:
    """Write the label s that minimises |y - h·s|², for each sample. scratch: 4 floats a sample."""
    count = len(y)
    i, q = scratch[:count], scratch[count : 2 * count]
    least, best = scratch[2 * count : 3 * count], scratch[3 * count :]
    for index in range(count):
        i[index], q[index] = y[index].real, y[index].imag
        least[index], best[index] = np.float32(3e38), 0
    for label in range(0, len(points), 2):
        even, odd = h * points[label], h * points[label + 1]
        for index in range(count):
            to_even = squared_distance(i[index], q[index], even)
            to_odd = squared_distance(i[index], q[index], odd)
            nearer = np.float32(label + 1) if to_odd < to_even else np.float32(label)
            distance = min(to_even, to_odd)
            best[index] = nearer if distance < least[index] else best[index]
            least[index] = min(distance, least[index])
    for index in range(count):
        labels[index] = np.int32(best[index])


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
