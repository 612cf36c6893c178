"""The joint demapper for 64QAM on flat links: a fast path that changes no decision.

Given A's symbol, B's I and Q are independent, with eight levels each. So the 4,096 pairs of points
need only 1,024 exponentials, which serve every view. This path is rounded differently from the
general one and saturates, so it leaves to that one whatever it cannot decide for certain.
"""

import math

import numpy as np

from twrc.channel.kernels.arrays import (
    ByteCube,
    ByteRows,
    Bytes,
    Complexes,
    FloatCube,
    FloatRows,
    Floats,
    Samples,
)
from twrc.channel.kernels.compiled import inline, kernel, subroutine
from twrc.channel.kernels.elementary import exp_negative, f32, log
from twrc.channel.kernels.lanes import (
    LANES,
    Lanes,
    broadcast,
    horizontal_minimum,
    if_less,
    load,
    load_complex,
    magnitude,
    minimum,
    store,
)
from twrc.nodes.phy.demapping.flat_joint import FlatJointDemapper
from twrc.nodes.phy.demapping.passes import IN_DOUBT
from twrc.nodes.phy.demapping.superposed import inverse_noise, power
from twrc.nodes.phy.demapping.vectors import FAR, vector_count, vector_start
from twrc.nodes.phy.demapping.views import Choice, Signal

_POINTS, _BITS, _LEVELS = 64, 6, 8
# An axis's likelihood is held above exp(-_FLOOR), so that no product of two is subnormal. The floor
# is negligible in an LLR of up to _LARGEST_LLR. A larger LLR is only a lower bound.
_FLOOR, _LARGEST_LLR = 40, 20


class Qam64JointDemapper(FlatJointDemapper):
    """The fast path. It serves only exact LLRs, since max-log ones need no exponential."""

    def labels(self, signal: Signal, views: Bytes, draft: ByteRows | None) -> ByteRows:
        if draft is None:
            draft = axis_pass_64qam(*signal[:-1], views[None])[0][0]
        return super().labels(signal, views, draft)

    def frame_confidences(self, signal: Signal, views: ByteRows) -> tuple[FloatRows, ByteCube]:
        drafts, (low, high) = axis_pass_64qam(*signal[:-1], views)
        ordered = (high < low[::-1]).any(axis=0) & (high - low < 1).all(axis=0)
        confidences = low / 2 + high / 2
        if len(rows := np.flatnonzero(~ordered)):
            unsure = signal.of(rows), views.take(rows, axis=1)
            confidences[:, rows] = super().frame_confidences(*unsure)[0]
        return confidences, drafts


@inline
def _least_distance(x: Lanes, levels: Floats) -> Lanes:
    nearest = magnitude(x - levels[0])
    for level in range(1, _LEVELS):
        nearest = minimum(nearest, magnitude(x - levels[level]))
    return nearest * nearest


@inline
def _likelihood(x: Lanes, level: np.float32, offset: Lanes) -> Lanes:
    return exp_negative(minimum(magnitude((x - level) * (x - level) - offset), _FLOOR))


@inline
def _sum_axis(x: Lanes, levels: Floats, offset: Lanes, sums: Floats, first: int) -> Lanes:
    """Write the likelihoods of an axis's three bits, as the vectors first + 2·bit + value.

    A level's likelihood is exp(offset - (x - level)²). Returns the sum over all eight levels.
    """
    p_000, p_001 = _likelihood(x, levels[0], offset), _likelihood(x, levels[1], offset)
    p_010, p_011 = _likelihood(x, levels[2], offset), _likelihood(x, levels[3], offset)
    p_100, p_101 = _likelihood(x, levels[4], offset), _likelihood(x, levels[5], offset)
    p_110, p_111 = _likelihood(x, levels[6], offset), _likelihood(x, levels[7], offset)
    p_00, p_01, p_10, p_11 = p_000 + p_001, p_010 + p_011, p_100 + p_101, p_110 + p_111
    store(sums, first * LANES, p_00 + p_01)
    store(sums, (first + 1) * LANES, p_10 + p_11)
    store(sums, (first + 2) * LANES, p_00 + p_10)
    store(sums, (first + 3) * LANES, p_01 + p_11)
    store(sums, (first + 4) * LANES, (p_000 + p_010) + (p_100 + p_110))
    store(sums, (first + 5) * LANES, (p_001 + p_011) + (p_101 + p_111))
    return (p_00 + p_01) + (p_10 + p_11)


@subroutine
def _sum_views(
    i: Lanes, q: Lanes, points_a: Complexes, levels: Floats, views: Bytes, sums: FloatRows
) -> Lanes:
    """Write each view's likelihoods in its row of `sums`, as the vectors 2·bit + value.

    i, q, A's received points and B's levels are on B's axes, in units of √N0. The last row of
    `sums` is working memory. Returns the squared distance of the nearest pair, to whose likelihood
    all others are relative.
    """
    nearest, given_a = broadcast(FAR), sums[len(views)]
    for a in range(_POINTS):
        across = _least_distance(i - points_a[a].real, levels)
        nearest = minimum(nearest, across + _least_distance(q - points_a[a].imag, levels))
    for place in range(len(views)):
        for subset in range(2 * _BITS):
            store(sums[place], subset * LANES, broadcast(0))
    for a in range(_POINTS):
        across = _least_distance(i - points_a[a].real, levels)
        any_i = _sum_axis(i - points_a[a].real, levels, across, given_a, 0)
        any_q = _sum_axis(q - points_a[a].imag, levels, nearest - across, given_a, _BITS)
        for place in range(len(views)):
            # A view's bit is A's, B's or the XOR of both. A mask of 0 leaves a source out.
            mask_a = int(views[place] != Choice.DIRECT_B.value)
            mask_b = int(not mask_a or views[place] == Choice.DIFFERENTIAL.value)
            for subset in range(2 * _BITS):
                bit, bit_b = subset >> 1, subset & 1
                value = (a >> (_BITS - 1 - bit) & mask_a) ^ (bit_b & mask_b)
                part = load(given_a, subset * LANES) * (any_q if subset < _BITS else any_i)
                start = (2 * bit + value) * LANES
                store(sums[place], start, load(sums[place], start) + part)
    return nearest


@inline
def _decide(sums: Floats, error: Lanes) -> tuple[Lanes, np.float32, np.float32]:
    """Return a view's draft labels, and a lower and an upper bound on their least confidence.

    error: how far rounding may have moved an LLR, here and in the general path together.
    """
    label, doubt, low, high = broadcast(0), broadcast(0), broadcast(0), broadcast(0)
    for bit in range(_BITS):
        llr = log(load(sums, (2 * bit + 1) * LANES)) - log(load(sums, 2 * bit * LANES))
        label = label + label + if_less(llr, 0, 0, 1)
        doubt = if_less(minimum(magnitude(llr), _LARGEST_LLR), error, IN_DOUBT, doubt)
        low = low + (minimum(magnitude(llr), _LARGEST_LLR) - error)
        high = high + if_less(magnitude(llr), _LARGEST_LLR, magnitude(llr) + error, FAR / 8)
    return label + doubt, f32(horizontal_minimum(low)), f32(horizontal_minimum(high))


@kernel
def axis_pass_64qam(
    y: Samples, h_a: Complexes, h_b: Complexes, n0: Floats, points: Complexes, views: ByteRows
) -> tuple[ByteCube, FloatCube]:
    """Return the draft labels of some views, and bounds on their frame confidences.

    The first five arguments are as in `Signal`, and `views` is (view, slot). The labels are (view,
    slot, symbol), and some are marked IN_DOUBT. The bounds are (lower or upper, view, slot).
    """
    (slots, symbols), count = y.shape, len(views)
    labels = np.empty((count, slots, symbols), np.uint8)
    bounds = np.empty((2, count, slots), np.float32)
    points_a, levels = np.empty(_POINTS, np.complex64), np.empty(_LEVELS, np.float32)
    sums, own_views = (
        np.empty((count + 1, 2 * _BITS * LANES), np.float32),
        np.empty(count, np.uint8),
    )
    for row in range(slots):
        scale, size_b = inverse_noise(h_a[row], h_b[row], n0[row]), math.sqrt(power(h_b[row]))
        turn = h_b[row].conjugate() / f32(size_b) if size_b > 1e-15 else np.complex64(1)
        rotation = np.complex64(turn * f32(math.sqrt(scale)))
        for label in range(_POINTS):
            points_a[label] = rotation * h_a[row] * points[label]
        for level in range(_LEVELS):  # The first eight labels have all the levels of Q.
            levels[level] = size_b * math.sqrt(scale) * points[level].imag
        for place in range(count):
            own_views[place] = views[place, row]
            bounds[0, place, row] = bounds[1, place, row] = FAR
        # The rounding error of a squared distance grows with that distance and with the signal.
        rounding = f32(1e-6 * (3 + math.sqrt(scale * (power(h_a[row]) + power(h_b[row])))))
        for vector in range(vector_count(symbols)):
            start = vector_start(vector, symbols)
            i, q = load_complex(y[row], start)
            i, q = i * rotation.real - q * rotation.imag, i * rotation.imag + q * rotation.real
            error = (_sum_views(i, q, points_a, levels, own_views, sums) + 20) * rounding
            for place in range(count):
                draft, low, high = _decide(sums[place], error)
                store(labels[place, row], start, draft)
                bounds[0, place, row] = min(bounds[0, place, row], low)
                bounds[1, place, row] = min(bounds[1, place, row], high)
    return labels, bounds
