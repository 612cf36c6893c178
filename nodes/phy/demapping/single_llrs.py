"""Every LLR of one transmitter's symbols. Only a code needs them."""

import numpy as np

from twrc.channel.base.kernels.arrays import Complexes, FloatCube, Floats, Samples
from twrc.channel.base.kernels.compiled import kernel
from twrc.channel.base.kernels.lanes import LANES, load_complex, store
from twrc.nodes.phy.demapping.superposed import WORK_FLOATS, bit_llr, inverse_noise, label_bits
from twrc.nodes.phy.demapping.vectors import squared_distance, vector_count, vector_start


@kernel
def single_llrs(y: Samples, h: Complexes, n0: Floats, points: Complexes, exact: bool) -> FloatCube:
    """Return the (slot, bit, symbol) LLRs of y = h·s + w."""
    (slots, symbols), bits = y.shape, label_bits(points)
    llrs, table = np.empty((slots, bits, symbols), np.float32), np.empty_like(points)
    work = np.ones(WORK_FLOATS, np.float32)  # Each group has one member, so its sum stays 1.
    summed = exact and bits > 2  # With one bit on each axis, max-log is exact.
    for row in range(slots):
        scale = inverse_noise(h[row], np.complex64(0), n0[row])
        for label in range(len(points)):
            table[label] = h[row] * points[label]
        for vector in range(vector_count(symbols)):
            start = vector_start(vector, symbols)
            i, q = load_complex(y[row], start)
            for label in range(len(points)):
                store(work, label * LANES, squared_distance(i, q, table[label]))
            for bit in range(bits):
                store(llrs[row, bit], start, bit_llr(len(points), bit, scale, summed, work))
    return llrs
