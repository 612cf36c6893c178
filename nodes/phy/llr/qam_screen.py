"""Shortcuts for 16QAM around the kernels of `decisions`. They change no decision."""

import numpy as np

from twrc.channel.base.kernels.arrays import (
    ByteCube,
    ByteRows,
    Bytes,
    Complexes,
    Flags,
    FloatCube,
    Floats,
    Samples,
)
from twrc.channel.base.kernels.compiled import inline, kernel
from twrc.channel.base.kernels.lanes import (
    LANES,
    Lanes,
    if_less,
    lesser,
    load,
    load_complex,
    magnitude,
    spread,
    store,
)
from twrc.nodes.phy.llr import qam_axes
from twrc.nodes.phy.llr.qam_axes import SIDES, WORK_SHAPE, XOR
from twrc.nodes.phy.llr.refining import IN_DOUBT, find_doubts, max_log_error
from twrc.nodes.phy.llr.superposed import inverse_noise
from twrc.nodes.phy.llr.vectors import FAR, vector_count, vector_start
from twrc.nodes.phy.llr.views import Choice

# Likelihoods that differ by less than this share of their sum may be in the wrong order.
_TOO_CLOSE = 0.01


@inline
def _turned(y: Complexes, start: int, turn: np.complex64) -> tuple[Lanes, Lanes]:
    i, q = load_complex(y, start)
    return i * turn.real - q * turn.imag, i * turn.imag + q * turn.real


@kernel
def estimate(
    y: Samples,
    h_a: Complexes,
    h_b: Complexes,
    n0: Floats,
    points: Complexes,
    views: ByteRows,
    labels: ByteCube,
) -> tuple[FloatCube, Flags]:
    """Write max-log labels of a direct view and the XOR, and return what `weigh` is given."""
    (slots, symbols), error = y.shape, max_log_error(4, np.bool_(True))
    measures, done = np.empty((slots, 2, symbols), np.float32), np.zeros(slots, np.bool_)
    places, sides = np.empty(20, np.complex64), np.empty(SIDES * LANES, np.float32)
    for row in range(slots):
        is_b = views[0, row] == Choice.DIRECT_B.value
        own, other = (h_b[row], h_a[row]) if is_b else (h_a[row], h_b[row])
        scale = inverse_noise(h_a[row], h_b[row], n0[row])
        usual = views[0, row] < views[1, row] == Choice.DIFFERENTIAL.value
        done[row] = usual and qam_axes.suits(own, other, scale)
        if not done[row]:
            continue
        turn = qam_axes.lay_out(own, other, scale, points, places)
        for vector in range(vector_count(symbols)):
            start = vector_start(vector, symbols)
            i, q = _turned(y[row], start, turn)
            qam_axes.least_distances(i, q, places, sides)
            for side in range(2):
                label, confidence, margin = spread(0), spread(0), spread(FAR)
                for zero in range(side * XOR, (side + 1) * XOR, 2):
                    llr = load(sides, zero * LANES) - load(sides, (zero + 1) * LANES)
                    label = label + label + if_less(llr, 0, 0, 1)
                    confidence, margin = confidence + magnitude(llr), lesser(margin, magnitude(llr))
                store(labels[side, row], start, label + if_less(margin, error, IN_DOUBT, 0))
                store(measures[row, side], start, confidence)
    return measures, done


@kernel
def settle(
    y: Samples,
    h_a: Complexes,
    h_b: Complexes,
    n0: Floats,
    points: Complexes,
    views: Bytes,
    labels: ByteRows,
) -> None:
    """Clear the doubt from the labels that rough likelihoods decide."""
    places, sides = np.empty(20, np.complex64), np.empty(SIDES * LANES, np.float32)
    work, doubts = np.empty(WORK_SHAPE, np.float32), np.empty(y.shape[1], np.int64)
    samples, found = np.zeros(LANES, np.complex64), np.empty(LANES, np.uint8)
    for row in range(len(y)):
        is_b = views[row] == Choice.DIRECT_B.value
        own, other = (h_b[row], h_a[row]) if is_b else (h_a[row], h_b[row])
        scale = inverse_noise(h_a[row], h_b[row], n0[row])
        count = find_doubts(labels[row], doubts)
        if not count or not qam_axes.suits(own, other, scale):
            continue
        turn = qam_axes.lay_out(own, other, scale, points, places)
        xor = int(views[row] == Choice.DIFFERENTIAL.value)
        for vector in range(vector_count(count)):
            picked = doubts[vector * LANES : min((vector + 1) * LANES, count)]
            for lane in range(len(picked)):
                samples[lane] = y[row, picked[lane]]
            i, q = _turned(samples, 0, turn)
            qam_axes.rough_likelihoods(i, q, places, xor, work, sides)
            label, doubt = spread(0), spread(0)
            for bit in range(4):
                zero, one = load(sides, (2 * bit) * LANES), load(sides, (2 * bit + 1) * LANES)
                label = label + label + if_less(one, zero, 0, 1)
                doubt = if_less(magnitude(one - zero), (one + zero) * _TOO_CLOSE, IN_DOUBT, doubt)
            store(found, 0, label + doubt)
            for lane in range(len(picked)):
                labels[row, picked[lane]] = found[lane]
