"""Labels to points."""

import numpy as np

from twrc.channel.base.kernels.arrays import ByteRows, Complexes, Flags, Samples
from twrc.channel.base.kernels.compiled import kernel

ALL_ON_AIR: Flags = np.empty(0, np.bool_)


@kernel
def modulate(labels: ByteRows, points: Complexes, on_air: Flags) -> Samples:
    """Return the points of (slot, symbol) labels, and silence in the slots that are not on air."""
    symbols = np.empty(labels.shape, np.complex64)
    # As one word each, with a point for every byte, a symbol takes two loads and a store.
    words, table = symbols.view(np.int64), np.empty(256, np.int64)
    point_words = points.view(np.int64)
    for byte in range(256):
        table[byte] = point_words[byte & len(points) - 1]
    for row in range(len(labels)):
        if len(on_air) == 0 or on_air[row]:
            for index in range(labels.shape[1]):
                words[row, index] = table[labels[row, index]]
        else:
            for index in range(labels.shape[1]):
                words[row, index] = 0
    return symbols
