"""The kernel that computes every LLR of a view on flat links."""

import numpy as np

from twrc.channel.kernels.arrays import Bytes, Complexes, FloatCube, Floats, Samples
from twrc.channel.kernels.compiled import kernel
from twrc.channel.kernels.lanes import store
from twrc.channel.kernels.new_arrays import empty
from twrc.nodes.phy.demapping.superposed import (
    bit_llr,
    inverse_noise,
    label_bits,
    sum_groups,
    tabulate_sums,
    work_floats,
)
from twrc.nodes.phy.demapping.vectors import vector_count, vector_start


@kernel
def all_llrs(
    y: Samples,
    h_a: Complexes,
    h_b: Complexes,
    n0: Floats,
    points: Complexes,
    exact: bool,
    views: Bytes,
) -> FloatCube:
    """Return the (slot, bit, symbol) LLRs of each slot's view of a `Signal`."""
    (slots, symbols), bits = y.shape, label_bits(points)
    llrs = empty((slots, bits, symbols), np.float32)
    table = empty((len(points), len(points)), np.complex64)
    work = empty(work_floats(points), np.float32)
    for row in range(slots):
        tabulate_sums(views[row], h_a[row], h_b[row], points, table)
        scale = inverse_noise(h_a[row], h_b[row], n0[row])
        for vector in range(vector_count(symbols)):
            start = vector_start(vector, symbols)
            sum_groups(y[row], start, table, scale, exact, work)
            for bit in range(bits):
                store(llrs[row, bit], start, bit_llr(len(points), bit, scale, exact, work))
    return llrs
