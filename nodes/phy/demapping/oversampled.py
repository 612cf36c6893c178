"""The joint demapper for a relay that samples twice a symbol (Lu and Liew, arXiv 1105.3144).

B arrives τ symbols late, so each of A's symbols overlaps two of B's. For N symbols the relay has

    early[k] = h_a·s_a[k] + h_b·s_b[k-1] + noise of variance n0/τ,        k = 0 … N
    late[k]  = h_a·s_a[k] + h_b·s_b[k]   + noise of variance n0/(1-τ),    k = 0 … N-1

The symbols form the chain s_a[0], s_b[0], s_a[1], …, in which each sample joins two neighbours. One
pass forwards and one backwards therefore give the exact posterior of each pair (s_a[k], s_b[k]).

The passes work with costs, which are negative log-likelihoods, so an LLR cannot saturate. Each step
needs the one before it, so a vector holds one symbol of sixteen slots.
"""

from typing import NamedTuple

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
from twrc.channel.kernels.compiled import inline, kernel, subroutine
from twrc.channel.kernels.elementary import exp_negative, f32, log
from twrc.channel.kernels.lanes import LANES, Lanes, broadcast, if_less, load, minimum, store
from twrc.nodes.phy.demapping.joint_demapper import JointDemapper
from twrc.nodes.phy.demapping.llr_decisions import decide
from twrc.nodes.phy.demapping.pair_table import group_pairs, place_points, placed_point
from twrc.nodes.phy.demapping.superposed import bit_llr, inverse_noise, label_bits, work_floats
from twrc.nodes.phy.demapping.vectors import FAR, vector_count
from twrc.nodes.phy.demapping.views import Choice, Signal

_A, _B, _XOR = Choice.DIRECT_A.value, Choice.DIRECT_B.value, Choice.DIFFERENTIAL.value


class OversampledJointDemapper(JointDemapper):
    """A `JointDemapper` whose signal is as in `Observations`. `offset` is τ."""

    def __init__(self, points: Complexes, exact: bool, offset: float) -> None:
        super().__init__(points, exact)
        self._offset = offset

    def llrs(self, signal: Signal, views: Bytes) -> FloatCube:
        return _soft_values(*signal, self._offset, views[None], False)

    def labels(self, signal: Signal, views: Bytes, draft: ByteRows | None) -> ByteRows:
        return decide(self.llrs(signal, views))[0] if draft is None else draft

    def frame_confidences(self, signal: Signal, views: ByteRows) -> tuple[FloatRows, ByteCube]:
        labels, confidences, _ = decide(_soft_values(*signal, self._offset, views, False))
        return confidences.reshape(views.shape), labels.reshape(*views.shape, -1)

    def likeliest(self, signal: Signal) -> tuple[FloatRows, ByteCube]:
        views = np.array([[_A], [_B], [_XOR]], np.uint8).repeat(len(signal.y), axis=1)
        found = _soft_values(*signal, self._offset, views, True).reshape(*views.shape, 2, -1)
        return found[:, :, 0].sum(axis=2), found[:, :, 1].astype(np.uint8)

    def cancel(self, signal: Signal, symbols: Samples, from_a: Flags) -> Signal:
        is_a = from_a[:, None, None]
        # A symbol lasts two samples, and B's begin one sample after A's.
        sent = (np.where(is_a, signal.h_a, signal.h_b) * symbols[:, None]).repeat(2, axis=2)
        y = signal.y.copy()
        y[from_a, :, :-1] -= sent[from_a]
        y[~from_a, :, 1:] -= sent[~from_a]
        return signal._replace(y=y, h_a=signal.h_a * ~is_a, h_b=signal.h_b * is_a)


class _Block(NamedTuple):
    """Sixteen slots, with one in each lane, and the memory in which the passes work on them.

    y, h_a, h_b: a vector of I and a vector of Q for each sample or coefficient.
    weights: one over the noise variance, of the early and then of the late samples.
    from_a, from_b: h·s for each point, at the symbols that are being joined.
    table, work: as for `group_pairs`.
    forwards: for each k, the cost of each value of s_a[k], given the samples before late[k].
    carried: the costs that one step hands to the next. free: a cost of 0 for each point.
    results: for each view and symbol, the vectors that go into the kernel's result.
    """

    y: Floats
    h_a: Floats
    h_b: Floats
    weights: Floats
    from_a: Floats
    from_b: Floats
    table: Floats
    work: Floats
    forwards: FloatRows
    carried: Floats
    free: Floats
    results: FloatCube


@inline
def _place(
    h: Floats, symbol: int, symbols: int, points: Complexes, count: int, placed: Floats
) -> None:
    """Store h·s for each point at one symbol, which is silence outside the frame."""
    h_i = h_q = broadcast(0)
    if 0 <= symbol < symbols:
        h_i, h_q = placed_point(h, symbol if len(h) > 2 * LANES else 0)
    place_points(h_i, h_q, points, count, placed)


@inline
def _join(block: _Block, count: int, sample: int, costs_a: Floats, costs_b: Floats) -> None:
    """Tabulate each pair's cost: that of one sample, plus those given for its two symbols."""
    (y_i, y_q), weight = placed_point(block.y, sample), load(block.weights, sample % 2 * LANES)
    for a in range(count):
        a_i, a_q = placed_point(block.from_a, a)
        rest_i, rest_q, cost_a = y_i - a_i, y_q - a_q, load(costs_a, a * LANES)
        for b in range(count):
            b_i, b_q = placed_point(block.from_b, b)
            i, q, given = rest_i - b_i, rest_q - b_q, cost_a + load(costs_b, b * LANES)
            store(block.table, (a * count + b) * LANES, (i * i + q * q) * weight + given)


@inline
def _group_costs(work: Floats, count: int, exact: bool, less: Floats, costs: Floats) -> None:
    """Write -log Σ exp(-cost) of each group in `work`, minus `less`, shifted to a least of 0."""
    least = broadcast(FAR)
    for group in range(count):
        cost = load(work, group * LANES) - load(less, group * LANES)
        if exact:
            cost = cost - log(load(work, (count + group) * LANES))
        store(costs, group * LANES, cost)
        least = minimum(least, cost)
    for group in range(count):
        store(costs, group * LANES, load(costs, group * LANES) - least)


@subroutine
def _likeliest(block: _Block, count: int, exact: bool, results: Floats) -> None:
    """Store the log of the likeliest group's posterior, and then its label."""
    _group_costs(block.work, count, exact, block.free, block.work)
    total: Lanes = broadcast(0)
    label = broadcast(0)
    for group in range(count):
        cost = load(block.work, group * LANES)
        total, label = total + exp_negative(cost), if_less(0, cost, label, group)
    store(results, 0, 0 - log(total))
    store(results, LANES, label)


@inline
def _passes(block: _Block, points: Complexes, count: int, exact: bool, likeliest: bool) -> None:
    """Fill `block.results`. The kernel's docstring says with what."""
    symbols, carried, free, work = len(block.forwards), block.carried, block.free, block.work
    carried[:] = 0
    # Sample n joins s_a[n // 2] with s_b[(n - 1) // 2]. An even one is early, and an odd one late.
    _place(block.h_b, -1, symbols, points, count, block.from_b)
    for k in range(symbols):
        _place(block.h_a, k, symbols, points, count, block.from_a)
        _join(block, count, 2 * k, free, carried)
        group_pairs(block.table, count, np.uint8(_A), f32(1), exact, work)
        _group_costs(work, count, exact, free, block.forwards[k])
        _place(block.h_b, k, symbols, points, count, block.from_b)
        _join(block, count, 2 * k + 1, block.forwards[k], free)
        group_pairs(block.table, count, np.uint8(_B), f32(1), exact, work)
        _group_costs(work, count, exact, free, carried)
    carried[:] = 0
    _place(block.h_a, symbols, symbols, points, count, block.from_a)
    for k in range(symbols - 1, -1, -1):
        _place(block.h_b, k, symbols, points, count, block.from_b)
        _join(block, count, 2 * k + 2, carried, free)
        group_pairs(block.table, count, np.uint8(_B), f32(1), exact, work)
        _group_costs(work, count, exact, free, carried)
        _place(block.h_a, k, symbols, points, count, block.from_a)
        _join(block, count, 2 * k + 1, block.forwards[k], carried)
        for view in range(_A, _XOR + 1):
            group_pairs(block.table, count, np.uint8(view), f32(1), exact, work)
            if view == _A:  # The pass backwards must not carry what the pass forwards found.
                _group_costs(work, count, exact, block.forwards[k], carried)
            results = block.results[view - _A, k]
            if likeliest:
                _likeliest(block, count, exact, results)
            else:
                for bit in range(len(results) // LANES):
                    store(results, bit * LANES, bit_llr(count, bit, f32(1), exact, work))


@inline
def _into_lane(values: Complexes, lane: int, lanes: Floats) -> None:
    for index in range(len(values)):
        place = np.uint64(2 * index * LANES + lane)
        lanes[place], lanes[place + np.uint64(LANES)] = values[index].real, values[index].imag


@inline
def _out_of_lane(results: FloatRows, lane: int, values: FloatRows) -> None:
    for part in range(len(values)):
        for symbol in range(len(results)):
            values[part, symbol] = results[symbol, np.uint64(part * LANES + lane)]


@kernel
def _soft_values(
    y: ComplexCube,
    h_a: ComplexCube,
    h_b: ComplexCube,
    n0: Floats,
    points: Complexes,
    exact: bool,
    offset: float,
    views: ByteRows,
    likeliest: bool,
) -> FloatCube:
    """Return the LLRs of some (view, slot) views of a `Signal`, as (view × slot, bit, symbol).

    With `likeliest`, two values take the place of a symbol's bits: the log of the likeliest label's
    posterior probability, and that label.
    """
    slots, symbols, count = len(y), y.shape[2] // 2, len(points)
    parts = 2 if likeliest else label_bits(points)
    found = np.empty((views.size, parts, symbols), np.float32)
    block = _Block(
        np.zeros(2 * y.shape[2] * LANES, np.float32),
        np.zeros(2 * h_a.shape[2] * LANES, np.float32),
        np.zeros(2 * h_b.shape[2] * LANES, np.float32),
        np.zeros(2 * LANES, np.float32),
        np.empty(2 * count * LANES, np.float32),
        np.empty(2 * count * LANES, np.float32),
        np.empty(count * count * LANES, np.float32),
        np.empty(work_floats(points), np.float32),
        np.empty((symbols, count * LANES), np.float32),
        np.empty(count * LANES, np.float32),
        np.zeros(count * LANES, np.float32),
        np.empty((3, symbols, parts * LANES), np.float32),
    )
    for vector in range(vector_count(slots)):
        rows = range(vector * LANES, min((vector + 1) * LANES, slots))
        for lane, row in enumerate(rows):
            _into_lane(y[row, 0], lane, block.y)
            _into_lane(h_a[row, 0], lane, block.h_a)
            _into_lane(h_b[row, 0], lane, block.h_b)
            scale = inverse_noise(h_a[row, 0, 0], h_b[row, 0, 0], n0[row])
            block.weights[lane], block.weights[LANES + lane] = offset * scale, (1 - offset) * scale
        if count == 4:  # With a constant count, the compiler unrolls the loops for QPSK.
            _passes(block, points, np.int64(4), exact, likeliest)  # type: ignore[arg-type]
        else:
            _passes(block, points, count, exact, likeliest)
        for lane, row in enumerate(rows):
            for side in range(len(views)):
                _out_of_lane(block.results[views[side, row] - _A], lane, found[side * slots + row])
    return found
