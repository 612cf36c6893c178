"""Labels to points."""

import numpy as np

from twrc.channel.base.kernels.arrays import ByteRows, Complexes, Flags, Samples
from twrc.channel.base.kernels.compiled import kernel


@kernel
def modulate(labels: ByteRows, points: Complexes, on_air: Flags) -> Samples:
    """Return the points of (slot, symbol) labels, and silence in the slots that are not on air."""
    symbols = np.empty(labels.shape, np.complex64)
    for row in range(len(labels)):
        if on_air[row]:
            for index in range(labels.shape[1]):
                symbols[row, index] = points[np.uint8(labels[row, index] & len(points) - 1)]
        else:
            for index in range(labels.shape[1]):
                symbols[row, index] = 0
    return symbols
