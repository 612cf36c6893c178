"""LLRs and decisions where each symbol has its own coefficients, as under OFDM.

The functions mirror those for flat links, with h as (slot, symbol).
"""

import numpy as np

from twrc.channel.base.kernels.arrays import (
    ByteCube,
    ByteRows,
    Bytes,
    Complexes,
    FloatCube,
    FloatRows,
    Floats,
    Samples,
)
from twrc.channel.base.kernels.compiled import inline, kernel
from twrc.channel.base.kernels.elementary import exp_negative
from twrc.channel.base.kernels.lanes import (
    LANES,
    Lanes,
    if_less,
    least,
    lesser,
    load,
    load_complex,
    magnitude,
    spread,
    store,
)
from twrc.nodes.phy.demapping.superposed import (
    SUMS,
    WORK_FLOATS,
    bit_llr,
    inverse_noise,
    label_bits,
)
from twrc.nodes.phy.demapping.vectors import FAR, vector_count, vector_start
from twrc.nodes.phy.demapping.views import Choice, Signal

_NOBODY = np.zeros(1, np.complex64)


def all_llrs(signal: Signal, views: Bytes) -> FloatCube:
    """Return the (slot, bit, symbol) LLRs of each slot's view."""
    return _llrs(*signal, signal.points, views)


def single_llrs(y: Samples, h: Samples, n0: Floats, points: Complexes, exact: bool) -> FloatCube:
    """Return those of y = h·s + w. With one bit on each axis, max-log is exact."""
    views = np.full(len(y), Choice.DIRECT_A, np.uint8)
    return _llrs(y, h, h, n0, points, exact and len(points) > 4, _NOBODY, views)


def weigh(signal: Signal, views: ByteRows) -> tuple[FloatRows, ByteCube]:
    """Return the frame confidences and the labels of several views."""
    labels, confidences = zip(*(harden(all_llrs(signal, each)) for each in views), strict=True)
    return np.array(confidences), np.array(labels)


@inline
def _times(i: Lanes, q: Lanes, point: np.complex64) -> tuple[Lanes, Lanes]:
    return i * point.real - q * point.imag, i * point.imag + q * point.real


@kernel
def _llrs(
    y: Samples,
    h_a: Samples,
    h_b: Samples,
    n0: Floats,
    points: Complexes,
    exact: bool,
    others: Complexes,
    views: Bytes,
) -> FloatCube:
    """others: the points of the source whose label numbers the members of a group."""
    (slots, symbols), bits = y.shape, label_bits(points)
    llrs, work = np.empty((slots, bits, symbols), np.float32), np.empty(WORK_FLOATS, np.float32)
    own_i, own_q, rest_i, rest_q, distances = np.empty((5, len(points) * LANES), np.float32)
    for row in range(slots):
        swapped = views[row] == Choice.DIRECT_B.value
        h_group, h_member = (h_b[row], h_a[row]) if swapped else (h_a[row], h_b[row])
        mixing = len(others) - 1 if views[row] == Choice.DIFFERENTIAL.value else 0
        scale = inverse_noise(h_a[row, 0], h_b[row, 0], n0[row])
        for vector in range(vector_count(symbols)):
            start = vector_start(vector, symbols)
            (y_i, y_q), (h_i, h_q) = load_complex(y[row], start), load_complex(h_member, start)
            for member in range(len(others)):
                i, q = _times(h_i, h_q, others[member])
                store(rest_i, member * LANES, y_i - i)
                store(rest_q, member * LANES, y_q - q)
            h_i, h_q = load_complex(h_group, start)
            for label in range(len(points)):
                i, q = _times(h_i, h_q, points[label])
                store(own_i, label * LANES, i)
                store(own_q, label * LANES, q)
            for group in range(len(points)):
                nearest = spread(FAR)
                for member in range(len(others)):
                    own = (group ^ member & mixing) * LANES
                    i = load(rest_i, member * LANES) - load(own_i, own)
                    q = load(rest_q, member * LANES) - load(own_q, own)
                    distance = i * i + q * q
                    store(distances, member * LANES, distance)
                    nearest = lesser(nearest, distance)
                store(work, group * LANES, nearest)
                total = spread(0)
                for member in range(len(others) if exact else 0):
                    excess = load(distances, member * LANES) - nearest
                    total = total + exp_negative(excess * scale)
                store(work, SUMS + group * LANES, total)
            for bit in range(bits):
                store(llrs[row, bit], start, bit_llr(len(points), bit, scale, exact, work))
    return llrs


@kernel
def harden(llrs: FloatCube) -> tuple[ByteRows, Floats]:
    """Return the labels whose bits are 1 where LLR ≥ 0, and each frame's least Σ|LLR|."""
    slots, bits, symbols = llrs.shape
    labels, confidences = np.empty((slots, symbols), np.uint8), np.empty(slots, np.float32)
    for row in range(slots):
        weakest = spread(FAR)
        for vector in range(vector_count(symbols)):
            start, label, confidence = vector_start(vector, symbols), spread(0), spread(0)
            for bit in range(bits):
                llr = load(llrs[row, bit], start)
                label = label + label + if_less(llr, 0, 0, 1)
                confidence = confidence + magnitude(llr)
            store(labels[row], start, label)
            weakest = lesser(weakest, confidence)
        confidences[row] = least(weakest)
    return labels, confidences
