"""Log-likelihood ratios of the bits in a superposed symbol, for any constellation.

A view is the label that is wanted: A's, B's or their XOR. It sorts the Q² hypotheses
(s_a, s_b) into Q groups by that label, and a bit's LLR compares the groups in which the bit
is 1 with those in which it is 0. Sixteen symbols are worked on at once.
"""

import numpy as np

from twrc.channel.base.kernels.arrays import Complexes, Floats, Samples
from twrc.channel.base.kernels.compiled import inline
from twrc.channel.base.kernels.elementary import exp_negative, f32, log
from twrc.channel.base.kernels.lanes import (
    LANES,
    Lanes,
    lesser,
    load,
    load_complex,
    magnitude,
    spread,
    store,
)
from twrc.nodes.phy.demapping.vectors import FAR, squared_distance
from twrc.nodes.phy.demapping.views import Choice

# Kernels pass a constant as np.bool_, or numba would compile its callee once for each value.
Flag = bool | np.bool_

# For each of up to 16 groups, its least distance and its sum of likelihoods.
WORK_FLOATS = 2 * 16 * LANES
SUMS = 16 * LANES

# A noiseless link is treated as one 90 dB above its noise, which keeps every LLR finite.
_NOISE_FLOOR = 1e-9


@inline
def power(h: np.complex64) -> np.float32:
    """Return |h|²."""
    return h.real * h.real + h.imag * h.imag


@inline
def label_bits(points: Complexes) -> int:
    """Return K."""
    bits = 1
    while 1 << bits < len(points):
        bits += 1
    return bits


@inline
def inverse_noise(h_a: np.complex64, h_b: np.complex64, n0: float) -> np.float32:
    """Return 1/N0, with N0 held above the floor."""
    return f32(1 / max(float(n0), _NOISE_FLOOR * float(power(h_a) + power(h_b)), 1e-25))


@inline
def arrange(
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
def weigh_groups(
    y: Complexes, start: int, table: Samples, scale: np.float32, exact: Flag, work: Floats
) -> None:
    """Store each group's least distance and, if exact, its likelihood over its nearest member's."""
    i, q = load_complex(y, start)
    for group in range(len(table)):
        nearest = spread(FAR)
        for pair in range(len(table) >> 1):
            first = squared_distance(i, q, table[group, np.uint8(2 * pair)])
            second = squared_distance(i, q, table[group, np.uint8(2 * pair + 1)])
            nearest = lesser(nearest, lesser(first, second))
        store(work, group * LANES, nearest)
        if exact:
            total = spread(0)
            for member in range(len(table)):
                excess = squared_distance(i, q, table[group, member]) - nearest
                total = total + exp_negative(magnitude(excess) * scale)
            store(work, SUMS + group * LANES, total)


@inline
def bit_llr(groups: int, bit: int, scale: np.float32, exact: Flag, work: Floats) -> Lanes:
    """Return one bit's LLR, from what `weigh_groups` stored. scale: 1/N0."""
    mask = groups >> bit + 1
    zero = one = spread(FAR)
    for pair in range(groups >> 1):
        group = _with_zero_at(mask, pair)
        zero = lesser(zero, load(work, group * LANES))
        one = lesser(one, load(work, (group + mask) * LANES))
    llr = (zero - one) * scale
    if exact:
        zeros = ones = spread(0)
        for pair in range(groups >> 1):
            group = _with_zero_at(mask, pair)
            zeros = zeros + _likelihood(group, zero, scale, work)
            ones = ones + _likelihood(group + mask, one, scale, work)
        llr = llr + log(ones / zeros)
    return llr


@inline
def _with_zero_at(mask: int, number: int) -> int:
    """Return the nth label in which the bit `mask` is 0."""
    return number + (number & -mask)


@inline
def _likelihood(group: int, nearest: Lanes, scale: np.float32, work: Floats) -> Lanes:
    excess = load(work, group * LANES) - nearest
    return load(work, SUMS + group * LANES) * exp_negative(excess * scale)
