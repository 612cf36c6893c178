"""The arithmetic of a joint demapper, for any constellation.

With Q points there are Q² pairs (s_a, s_b). A view names the label that is wanted: A's, B's or
their XOR. The pairs that share a value of that label form a group, so there are Q groups of Q
members. A bit's LLR compares the groups in which the bit is 1 with those in which it is 0.
Each function works on a vector of sixteen symbols.
"""

import numpy as np

from twrc.channel.kernels.arrays import Complexes, Floats, Samples
from twrc.channel.kernels.compiled import inline
from twrc.channel.kernels.elementary import exp_negative, f32, log
from twrc.channel.kernels.lanes import (
    LANES,
    Lanes,
    broadcast,
    load,
    load_complex,
    magnitude,
    minimum,
    store,
)
from twrc.nodes.phy.demapping.vectors import FAR, squared_distance
from twrc.nodes.phy.demapping.views import Choice

# Kernels pass a constant as np.bool_, or numba would compile its callee once for each value.
Flag = bool | np.bool_

# The signal-to-noise ratio is capped at 90 dB, which keeps every LLR of a noiseless link finite.
_NOISE_FLOOR = 1e-9


@inline
def power(h: np.complex64) -> np.float32:
    """Return |h|²."""
    return h.real * h.real + h.imag * h.imag


@inline
def label_bits(points: Complexes) -> int:
    """Return K, the number of bits in a label."""
    bits = 1
    while 1 << bits < len(points):
        bits += 1
    return bits


@inline
def work_floats(points: Complexes) -> int:
    """Return the length of the `work` array: two vectors for each group."""
    return 2 * len(points) * LANES


@inline
def inverse_noise(h_a: np.complex64, h_b: np.complex64, n0: float) -> np.float32:
    """Return 1/N0, with N0 held above the floor."""
    return f32(1 / max(float(n0), _NOISE_FLOOR * float(power(h_a) + power(h_b)), 1e-25))


@inline
def tabulate_sums(
    view: np.uint8, h_a: np.complex64, h_b: np.complex64, points: Complexes, table: Samples
) -> None:
    """Write the noiseless sums h_a·s_a + h_b·s_b as (group, member)."""
    h_group, h_member = (h_b, h_a) if view == Choice.DIRECT_B.value else (h_a, h_b)
    mixing = len(points) - 1 if view == Choice.DIFFERENTIAL.value else 0
    for member in range(len(points)):
        part = h_member * points[member]
        for label in range(len(points)):
            table[np.uint8(label ^ member & mixing), member] = h_group * points[label] + part


@inline
def sum_groups(
    y: Complexes, start: int, table: Samples, scale: np.float32, exact: Flag, work: Floats
) -> None:
    """Store what `bit_llr` needs for the sixteen symbols of y from `start` on.

    The first Q vectors of `work` get each group's least squared distance, d_min. If `exact`, the
    next Q get the group's Σ exp(-(d - d_min)/N0), which cannot underflow to 0. scale: 1/N0.
    """
    i, q = load_complex(y, start)
    for group in range(len(table)):
        nearest = broadcast(FAR)
        for pair in range(len(table) >> 1):
            first = squared_distance(i, q, table[group, np.uint8(2 * pair)])
            second = squared_distance(i, q, table[group, np.uint8(2 * pair + 1)])
            nearest = minimum(nearest, minimum(first, second))
        store(work, group * LANES, nearest)
        if exact:
            total = broadcast(0)
            for member in range(len(table)):
                excess = squared_distance(i, q, table[group, member]) - nearest
                total = total + exp_negative(magnitude(excess) * scale)
            store(work, (len(table) + group) * LANES, total)


@inline
def bit_llr(groups: int, bit: int, scale: np.float32, exact: Flag, work: Floats) -> Lanes:
    """Return one bit's LLR, from what `sum_groups` stored. Bit 0 is the most significant.

    The max-log LLR is (d_0 - d_1)/N0, where d_b is the least squared distance of a pair in which
    the bit is b. The exact LLR adds the log of the ratio of the two normalised sums. scale: 1/N0.
    """
    mask = groups >> bit + 1
    zero = one = broadcast(FAR)
    for pair in range(groups >> 1):
        group = _with_zero_at(mask, pair)
        zero = minimum(zero, load(work, group * LANES))
        one = minimum(one, load(work, (group + mask) * LANES))
    llr = (zero - one) * scale
    if exact:
        zeros = ones = broadcast(0)
        for pair in range(groups >> 1):
            group = _with_zero_at(mask, pair)
            zeros = zeros + _likelihood(group, groups, zero, scale, work)
            ones = ones + _likelihood(group + mask, groups, one, scale, work)
        llr = llr + log(ones / zeros)
    return llr


@inline
def _with_zero_at(mask: int, number: int) -> int:
    """Return the nth label in which the bit `mask` is 0."""
    return number + (number & -mask)


@inline
def _likelihood(group: int, groups: int, nearest: Lanes, scale: np.float32, work: Floats) -> Lanes:
    """Return a group's summed likelihood, relative to a pair at the squared distance `nearest`."""
    excess = load(work, group * LANES) - nearest
    return load(work, (groups + group) * LANES) * exp_negative(excess * scale)
