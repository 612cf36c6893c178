"""Log-likelihood ratios of the bits in a superposed symbol, for any constellation.

A view is the label that is wanted: A's, B's or their XOR. It sorts the Q² hypotheses
(s_a, s_b) into Q groups by that label, and a bit's ratio compares the groups in which the bit
is 1 with those in which it is 0. Every inner loop runs over symbols, so that it vectorises.
"""

import math

import numpy as np

from twrc.channel.air.elementary import exp_negative, f32, log
from twrc.channel.arrays import Bytes, Complexes, FloatCube, FloatRows, Floats, Samples
from twrc.channel.compiled import inline, kernel
from twrc.nodes.phy.modem import squared_distance
from twrc.nodes.reports import Choice

# Symbols worked on at once. The scratch rows then stay in the first-level cache.
TILE = 128

# A noiseless link is treated as one 90 dB above its noise, which keeps every ratio finite.
_NOISE_FLOOR = 1e-9


@inline
def inverse_noise(h_a: np.complex64, h_b: np.complex64, n0: float) -> np.float32:
    """Return 1/N0, with N0 held above the floor."""
    return f32(1 / max(float(n0), _NOISE_FLOOR * float(power(h_a) + power(h_b)), 1e-25))


@inline
def power(h: np.complex64) -> np.float32:
    """Return |h|²."""
    return h.real * h.real + h.imag * h.imag


@inline
def max_log_error(bits: int) -> np.float32:
    """Return the most by which a max-log ratio can differ from the exact one, with a margin."""
    return f32((2 * bits - 1) * math.log(2) + 0.01)


@inline
def arrange(
    view: int, h_a: np.complex64, h_b: np.complex64, points: Complexes, table: Samples
) -> None:
    """Write the noiseless sums h_a·s_a + h_b·s_b as (group, member)."""
    for group in range(len(points)):
        for member in range(len(points)):
            if view == Choice.DIRECT_A.value:
                a, b = group, member
            elif view == Choice.DIRECT_B.value:
                a, b = member, group
            else:
                a, b = member, member ^ group
            table[group, member] = h_a * points[a] + h_b * points[b]


@inline
def split(y: Complexes, planes: FloatRows) -> None:
    """Write I into row 0 and Q into row 1."""
    for index in range(len(y)):
        planes[0, index], planes[1, index] = y[index].real, y[index].imag


@inline
def _nearest_of_groups(i: Floats, q: Floats, table: Samples, nearest: FloatRows) -> None:
    """Write each symbol's least squared distance to each group."""
    for group in range(len(table)):
        row = nearest[group]
        first, second = table[group, 0], table[group, 1]
        for index in range(len(i)):
            row[index] = min(
                squared_distance(i[index], q[index], first),
                squared_distance(i[index], q[index], second),
            )
        for member in range(2, len(table), 2):
            first, second = table[group, member], table[group, member + 1]
            for index in range(len(i)):
                row[index] = min(
                    row[index],
                    squared_distance(i[index], q[index], first),
                    squared_distance(i[index], q[index], second),
                )


@inline
def _sums_of_groups(
    i: Floats, q: Floats, table: Samples, scale: np.float32, nearest: FloatRows, sums: FloatRows
) -> None:
    """Write each group's likelihood, as a multiple of its nearest member's."""
    for group in range(len(table)):
        least, total = nearest[group], sums[group]
        for index in range(len(i)):
            total[index] = 0
        for member in range(len(table)):
            point = table[group, member]
            for index in range(len(i)):
                excess = squared_distance(i[index], q[index], point) - least[index]
                total[index] += exp_negative(abs(excess) * scale)


@inline
def _max_log_bit(
    count: int, mask: int, scale: np.float32, nearest: FloatRows, sides: FloatRows, out: Floats
) -> None:
    """Write one bit's max-log ratio, and leave each side's least distance in `sides`."""
    zero, one = sides[0], sides[1]
    for index in range(count):
        zero[index], one[index] = nearest[0, index], nearest[mask, index]
    for group in range(1, len(nearest)):
        if not group & mask:
            for index in range(count):
                zero[index] = min(zero[index], nearest[group, index])
                one[index] = min(one[index], nearest[group | mask, index])
    for index in range(count):
        out[index] = (zero[index] - one[index]) * scale


@inline
def _correct_bit(count: int, mask: int, scale: np.float32, work: FloatCube, out: Floats) -> None:
    """Add what the other terms of the two sums contribute to a max-log ratio."""
    nearest, sums, sides, totals = work[0], work[1], work[2], work[3]
    for index in range(count):
        totals[0, index], totals[1, index] = 0, 0
    for group in range(len(nearest)):
        side = 1 if group & mask else 0
        for index in range(count):
            excess = (nearest[group, index] - sides[side, index]) * scale
            totals[side, index] += sums[group, index] * exp_negative(excess)
    for index in range(count):
        out[index] += log(totals[1, index] / totals[0, index])


@kernel
def view_ratios(
    planes: FloatRows,
    count: int,
    table: Samples,
    scale: float,
    exact: bool,
    work: FloatCube,
    ratios: FloatRows,
) -> None:
    """Write (bit, symbol) ratios for the first `count` symbols of `planes`.

    table: from `arrange`. scale: 1/N0. work: scratch of shape (4, Q, TILE).
    """
    for start in range(0, count, TILE):
        end = min(start + TILE, count)
        i, q = planes[0, start:end], planes[1, start:end]
        _nearest_of_groups(i, q, table, work[0])
        if exact:
            _sums_of_groups(i, q, table, f32(scale), work[0], work[1])
        for bit in range(len(ratios)):
            mask, out = len(table) >> bit + 1, ratios[bit, start:end]
            _max_log_bit(end - start, mask, f32(scale), work[0], work[2], out)
            if exact:
                _correct_bit(end - start, mask, f32(scale), work, out)


@kernel
def all_ratios(
    y: Samples,
    h_a: Complexes,
    h_b: Complexes,
    n0: Floats,
    points: Complexes,
    bits: int,
    views: Bytes,
    exact: bool,
) -> FloatCube:
    """Return the (slot, bit, symbol) ratios of each slot's view."""
    slots, symbols = y.shape
    ratios = np.empty((slots, bits, symbols), np.float32)
    planes = np.empty((2, symbols), np.float32)
    table = np.empty((len(points), len(points)), np.complex64)
    work = np.empty((4, len(points), TILE), np.float32)
    for row in range(slots):
        split(y[row], planes)
        arrange(views[row], h_a[row], h_b[row], points, table)
        scale = inverse_noise(h_a[row], h_b[row], n0[row])
        view_ratios(planes, symbols, table, float(scale), exact, work, ratios[row])
    return ratios
