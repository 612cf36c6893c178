"""Max-log LLRs of superposed QPSK, written out so that everything stays in registers."""

import numpy as np

from twrc.channel.kernels.arrays import Complexes, Samples
from twrc.channel.kernels.compiled import inline
from twrc.channel.kernels.lanes import Lanes, if_less, load_complex, magnitude, minimum
from twrc.nodes.phy.demapping.vectors import squared_distance


@inline
def _nearest(i: Lanes, q: Lanes, members: Complexes) -> Lanes:
    first = minimum(squared_distance(i, q, members[0]), squared_distance(i, q, members[1]))
    second = minimum(squared_distance(i, q, members[2]), squared_distance(i, q, members[3]))
    return minimum(first, second)


@inline
def qpsk_max_log(
    y: Complexes, start: int, table: Samples, scale: np.float32
) -> tuple[Lanes, Lanes, Lanes]:
    """Return the labels, Σ|LLR| and least |LLR| of sixteen symbols.

    table: from `tabulate_sums`. scale: 1/N0.
    """
    i, q = load_complex(y, start)
    d_00, d_01 = _nearest(i, q, table[0]), _nearest(i, q, table[1])
    d_10, d_11 = _nearest(i, q, table[2]), _nearest(i, q, table[3])
    high = (minimum(d_00, d_01) - minimum(d_10, d_11)) * scale
    low = (minimum(d_00, d_10) - minimum(d_01, d_11)) * scale
    label = if_less(high, 0, 0, 2) + if_less(low, 0, 0, 1)
    return label, magnitude(high) + magnitude(low), minimum(magnitude(high), magnitude(low))
