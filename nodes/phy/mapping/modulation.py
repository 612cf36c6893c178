"""The mapper, which turns labels into constellation points."""

import numpy as np

from twrc.channel.kernels.arrays import ByteRows, Complexes, Flags, Samples
from twrc.channel.kernels.compiled import kernel
from twrc.channel.kernels.new_arrays import empty, view_as

ALL_ON_AIR: Flags = np.empty(0, np.bool_)


@kernel
def modulate(labels: ByteRows, points: Complexes, on_air: Flags) -> Samples:
    """Return the complex64 points of (slot, symbol) labels.

    `on_air` has a flag for each slot, and a slot whose flag is false gets zeros. Pass the empty
    array ALL_ON_AIR to send in every slot.
    """
    symbols = empty(labels.shape, np.complex64)
    words, table, last = view_as(symbols, np.int64), view_as(points, np.int64), len(points) - 1
    p_0, p_1, p_2, p_3 = table[0], table[1], table[2 & last], table[3 & last]
    for row in range(len(labels)):
        if len(on_air) and not on_air[row]:
            for index in range(labels.shape[1]):
                words[row, index] = 0
        elif last <= 3:  # A selection among four points vectorises, but a look-up does not.
            for index in range(labels.shape[1]):
                label = labels[row, index]
                low, high = (p_1, p_3) if label & 1 else (p_0, p_2)
                words[row, index] = high if label & 2 else low
        else:
            for index in range(labels.shape[1]):
                words[row, index] = table[np.uint8(labels[row, index] & last)]
    return symbols
