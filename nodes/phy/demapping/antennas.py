"""The joint demapper for a relay with several antennas."""

import math

import numpy as np

from twrc.channel.kernels.arrays import (
    ByteCube,
    ByteRows,
    Bytes,
    ComplexCube,
    Complexes,
    Flags,
    FloatCube,
    FloatRows,
    Floats,
    Samples,
)
from twrc.channel.kernels.compiled import inline, kernel
from twrc.channel.kernels.elementary import f32
from twrc.channel.kernels.lanes import LANES, Lanes, broadcast, load, load_complex, store
from twrc.nodes.phy.demapping.joint_demapper import JointDemapper
from twrc.nodes.phy.demapping.llr_decisions import decide
from twrc.nodes.phy.demapping.pair_table import group_pairs, place_points, placed_point
from twrc.nodes.phy.demapping.superposed import bit_llr, inverse_noise, label_bits, work_floats
from twrc.nodes.phy.demapping.vectors import vector_count, vector_start
from twrc.nodes.phy.demapping.views import Signal


class AntennaJointDemapper(JointDemapper):
    """A `JointDemapper` that adds up the antennas' log-likelihoods of each pair of points.

    A pair (s_a, s_b) has the likelihood exp(-Σ|y - h_a·s_a - h_b·s_b|² / n0), where the sum is over
    the antennas. The signal's y, h_a and h_b are as in `Observations`.

    With K bits in a label, a max-log LLR is within (2K-1)·ln 2 of the exact one. Decisions take the
    whole sums only in the few frames in which that could change them.
    """

    def __init__(self, points: Complexes, exact: bool) -> None:
        super().__init__(points, exact)
        self._bits = len(points).bit_length() - 1
        self._error = (2 * self._bits - 1) * math.log(2) + 0.01

    def llrs(self, signal: Signal, views: Bytes) -> FloatCube:
        return _llrs(*signal, views[None])

    def labels(self, signal: Signal, views: Bytes, draft: ByteRows | None) -> ByteRows:
        return self.frame_confidences(signal, views[None])[1][0] if draft is None else draft

    def frame_confidences(self, signal: Signal, views: ByteRows) -> tuple[FloatRows, ByteCube]:
        labels, confidences, margins = _decisions(signal._replace(exact=False), views)
        in_doubt = (margins < self._error).any(axis=0)
        if len(views) == 2:
            in_doubt |= abs(confidences[0] - confidences[1]) < 2 * self._bits * self._error
        if signal.exact and len(rows := np.flatnonzero(in_doubt)):
            exactly = _decisions(signal.of(rows), views.take(rows, axis=1))
            labels[:, rows], confidences[:, rows], _ = exactly
        return confidences, labels

    def cancel(self, signal: Signal, symbols: Samples, from_a: Flags) -> Signal:
        is_a = from_a[:, None, None]
        y = signal.y - np.multiply(np.where(is_a, signal.h_a, signal.h_b), symbols[:, None])
        return signal._replace(y=y, h_a=signal.h_a * ~is_a, h_b=signal.h_b * is_a)


def _decisions(signal: Signal, views: ByteRows) -> tuple[ByteCube, FloatRows, FloatRows]:
    """Return what `decide` does, with a first axis for the views."""
    labels, confidences, margins = decide(_llrs(*signal, views))
    shape = views.shape
    return labels.reshape(*shape, -1), confidences.reshape(shape), margins.reshape(shape)


@inline
def _coefficient(h: Complexes, start: int) -> tuple[Lanes, Lanes]:
    if len(h) == 1:
        return broadcast(h[0].real), broadcast(h[0].imag)
    i, q = load_complex(h, start)
    return i, q


@inline
def _demap(
    y: ComplexCube,
    h_a: ComplexCube,
    h_b: ComplexCube,
    n0: Floats,
    points: Complexes,
    exact: bool,
    views: ByteRows,
    count: int,
    scratch: tuple[Floats, Floats, Floats, Floats],
    llrs: FloatCube,
) -> None:
    (slots, antennas, symbols), (table, from_a, from_b, work) = y.shape, scratch
    for row in range(slots):
        scale = f32(1e30)
        for antenna in range(antennas):
            scale = min(scale, inverse_noise(h_a[row, antenna, 0], h_b[row, antenna, 0], n0[row]))
        for vector in range(vector_count(symbols)):
            start = vector_start(vector, symbols)
            for pair in range(count * count):
                store(table, pair * LANES, broadcast(0))
            for antenna in range(antennas):
                h_i, h_q = _coefficient(h_a[row, antenna], start)
                place_points(h_i, h_q, points, count, from_a)
                h_i, h_q = _coefficient(h_b[row, antenna], start)
                place_points(h_i, h_q, points, count, from_b)
                y_i, y_q = load_complex(y[row, antenna], start)
                for a in range(count):
                    a_i, a_q = placed_point(from_a, a)
                    rest_i, rest_q = y_i - a_i, y_q - a_q
                    for b in range(count):
                        (b_i, b_q), place = placed_point(from_b, b), (a * count + b) * LANES
                        i, q = rest_i - b_i, rest_q - b_q
                        store(table, place, load(table, place) + i * i + q * q)
            for side in range(len(views)):
                group_pairs(table, count, views[side, row], scale, exact, work)
                for bit in range(llrs.shape[1]):
                    llr = bit_llr(count, bit, scale, exact, work)
                    store(llrs[side * slots + row, bit], start, llr)


@kernel
def _llrs(
    y: ComplexCube,
    h_a: ComplexCube,
    h_b: ComplexCube,
    n0: Floats,
    points: Complexes,
    exact: bool,
    views: ByteRows,
) -> FloatCube:
    """Return the LLRs of some (view, slot) views of a `Signal`, as (view × slot, bit, symbol)."""
    llrs = np.empty((views.size, label_bits(points), y.shape[2]), np.float32)
    table = np.empty(len(points) ** 2 * LANES, np.float32)
    rows = np.empty((3, work_floats(points)), np.float32)
    scratch = table, rows[0], rows[1], rows[2]
    if len(points) == 4:  # With a constant count, the compiler unrolls the loops for QPSK.
        _demap(y, h_a, h_b, n0, points, exact, views, np.int64(4), scratch, llrs)  # type: ignore[arg-type]
    else:
        _demap(y, h_a, h_b, n0, points, exact, views, len(points), scratch, llrs)
    return llrs
