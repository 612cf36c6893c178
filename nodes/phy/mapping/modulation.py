"""Labels to points."""

import numpy as np

from twrc.channel.kernels.arrays import ByteRows, Complexes, Flags, Samples
from twrc.channel.kernels.compiled import kernel

ALL_ON_AIR: Flags = np.empty(0, np.bool_)


@kernel
def modulate(labels: ByteRows, points: Complexes, on_air: Flags) -> Samples:
    """Return the points of (slot, symbol) labels, and silence in the slots that are not on air."""
    symbols = np.empty(labels.shape, np.complex64)
    words, table, last = symbols.view(np.int64), points.view(np.int64), len(points) - 1
    p_0, p_1, p_2, p_3 = table[0], table[1], table[2 & last], table[3 & last]
    for row in range(len(labels)):
        if len(on_air) and not on_air[row]:
            for index in range(labels.shape[1]):
                words[row, index] = 0
        elif last <= 3:  # Unlike a look-up, a choice works on vectors.
            for index in range(labels.shape[1]):
                label = labels[row, index]
                low, high = (p_1, p_3) if label & 1 else (p_0, p_2)
                words[row, index] = high if label & 2 else low
        else:
            for index in range(labels.shape[1]):
                words[row, index] = table[np.uint8(labels[row, index] & last)]
    return symbols
