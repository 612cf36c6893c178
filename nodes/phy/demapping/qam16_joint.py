"""The joint demapper for 16QAM on flat links: a fast path that changes no decision.

The general kernels visit all 256 pairs of points. This path goes first, with half as many
distances (see `qam16_axes`) and a rough exponential. It decides whatever is clear in spite of
that roughness, and leaves the rest to the general exact pass.
"""

from typing import NamedTuple

import numpy as np

from twrc.channel.kernels.arrays import (
    ByteCube,
    ByteRows,
    Bytes,
    Complexes,
    FloatCube,
    FloatRows,
    Floats,
    Integers,
    Samples,
)
from twrc.channel.kernels.compiled import inline, kernel, subroutine
from twrc.channel.kernels.elementary import f32, log
from twrc.channel.kernels.lanes import (
    LANES,
    Lanes,
    broadcast,
    if_less,
    load,
    load_complex,
    magnitude,
    minimum,
    store,
)
from twrc.nodes.phy.demapping import qam16_axes
from twrc.nodes.phy.demapping.flat_joint import FlatJointDemapper
from twrc.nodes.phy.demapping.passes import (
    IN_DOUBT,
    MAX_LOG_DONE,
    NO_PASS,
    ORDERED,
    FrameView,
    find_doubts,
    find_up_to,
    find_weakest,
    frame_confidence,
    max_log_error,
)
from twrc.nodes.phy.demapping.qam16_axes import SUBSETS, WORK_SHAPE, XOR
from twrc.nodes.phy.demapping.superposed import inverse_noise
from twrc.nodes.phy.demapping.vectors import FAR, vector_count, vector_start
from twrc.nodes.phy.demapping.views import Choice, Signal

# Likelihoods that differ by less than this share of their sum may be in the wrong order.
_TOO_CLOSE = 0.01
# A symbol's rough confidence is within _ROUGHNESS of the exact one. If an LLR exceeds _LARGEST_LLR,
# the rough exponential has reached its floor, and the confidence is only a lower bound.
_ROUGHNESS, _LARGEST_LLR = 0.1, 26


class Qam16JointDemapper(FlatJointDemapper):
    """The fast path. It serves only exact LLRs, since max-log ones leave no symbol in doubt."""

    def labels(self, signal: Signal, views: Bytes, draft: ByteRows | None) -> ByteRows:
        if draft is not None:
            rough_pass_16qam(*signal[:-1], views, draft)
        return super().labels(signal, views, draft)

    def _fast_pass(
        self, signal: Signal, views: ByteRows, drafts: ByteCube
    ) -> tuple[FloatCube, Bytes]:
        return max_log_pass_16qam(*signal[:-1], views, drafts)


class _Scratch(NamedTuple):
    """Working memory. `rotated`, `subsets` and `work` are as in `qam16_axes`.

    `picked` lists the symbols that get the rough pass, and `samples` holds one vector of them.
    """

    rotated: Complexes
    subsets: Floats
    work: FloatRows
    picked: Integers
    samples: Complexes


@inline
def _load_rotated(y: Complexes, start: int, rotation: np.complex64) -> tuple[Lanes, Lanes]:
    i, q = load_complex(y, start)
    return i * rotation.real - q * rotation.imag, i * rotation.imag + q * rotation.real


@inline
def _rotate_points(signal: Signal, row: int, view: int, rotated: Complexes) -> np.complex64:
    """Call `qam16_axes.rotate_points` for one frame, or return 0 if the fast path cannot apply."""
    h_a, h_b = signal.h_a[row], signal.h_b[row]
    h_direct, h_other = (h_b, h_a) if view == Choice.DIRECT_B.value else (h_a, h_b)
    scale = inverse_noise(h_a, h_b, signal.n0[row])
    if not qam16_axes.is_applicable(h_direct, h_other, scale):
        return np.complex64(0)
    return qam16_axes.rotate_points(h_direct, h_other, scale, signal.points, rotated)


@inline
def _gather_likelihoods(
    y: Complexes, picked: Integers, rotation: np.complex64, xor: int, scratch: _Scratch
) -> None:
    """Put the likelihoods of up to a vector of symbols in `scratch.subsets`."""
    for lane in range(len(picked)):
        scratch.samples[lane] = y[picked[lane]]
    i, q = _load_rotated(scratch.samples, 0, rotation)
    qam16_axes.rough_likelihoods(i, q, scratch.rotated, xor, scratch.work, scratch.subsets)


@inline
def _max_log_frame(
    y: Complexes, rotation: np.complex64, both: tuple[FrameView, FrameView], scratch: _Scratch
) -> None:
    subsets, error = scratch.subsets, max_log_error(4, np.bool_(True))
    for vector in range(vector_count(len(y))):
        start = vector_start(vector, len(y))
        i, q = _load_rotated(y, start, rotation)
        qam16_axes.least_distances(i, q, scratch.rotated, subsets)
        for which in range(2):
            label, confidence, margin = broadcast(0), broadcast(0), broadcast(FAR)
            for zero in range(which * XOR, (which + 1) * XOR, 2):
                llr = load(subsets, zero * LANES) - load(subsets, (zero + 1) * LANES)
                label = label + label + if_less(llr, 0, 0, 1)
                confidence, margin = confidence + magnitude(llr), minimum(margin, magnitude(llr))
            store(both[which].labels, start, label + if_less(margin, error, IN_DOUBT, 0))
            store(both[which].confidences, start, confidence)


@subroutine
def _rough_confidences(
    y: Complexes, rotation: np.complex64, xor: int, view: FrameView, count: int, scratch: _Scratch
) -> tuple[np.float32, np.float32]:
    """Refine the picked symbols' confidences. Return a lower and an upper bound on the least."""
    subsets, low, high = scratch.subsets, f32(FAR), f32(FAR)
    for vector in range(vector_count(count)):
        picked = scratch.picked[vector * LANES : min((vector + 1) * LANES, count)]
        _gather_likelihoods(y, picked, rotation, xor, scratch)
        confidence, room = broadcast(0), broadcast(FAR)
        for zero in range(0, XOR, 2):
            size = magnitude(log(load(subsets, (zero + 1) * LANES) / load(subsets, zero * LANES)))
            confidence, room = confidence + size, minimum(room, _LARGEST_LLR - size)
        store(subsets, 0, confidence)
        store(subsets, LANES, room)
        for lane, symbol in enumerate(picked):
            low = min(low, subsets[lane])
            if subsets[LANES + lane] > 0:
                view.confidences[symbol], high = subsets[lane], min(high, subsets[lane])
            else:
                view.confidences[symbol] = max(view.confidences[symbol], subsets[lane])
    return low - f32(_ROUGHNESS), high + f32(_ROUGHNESS)


@inline
def _is_ordered(
    y: Complexes, rotation: np.complex64, both: tuple[FrameView, FrameView], scratch: _Scratch
) -> bool:
    """Return whether rough confidences prove the max-log order, as in `exact_pass_to_order`."""
    first, second = frame_confidence(both[0]), frame_confidence(both[1])
    slack, lower = f32(4) * max_log_error(4, np.bool_(True)), int(second < first)
    if abs(first - second) > slack + slack:
        return True
    count = find_weakest(slack, both[lower], scratch.picked)
    bound = _rough_confidences(y, rotation, lower, both[lower], count, scratch)[1]
    bound = min(bound, min(first, second) + slack)
    count = find_up_to(bound + slack, both[1 - lower], scratch.picked)
    return bool(
        _rough_confidences(y, rotation, 1 - lower, both[1 - lower], count, scratch)[0] > bound
    )


@inline
def _max_log_frames(
    signal: Signal,
    views: ByteRows,
    labels: ByteCube,
    by_symbol: FloatCube,
    progress: Bytes,
    scratch: _Scratch,
) -> None:
    for row in range(len(progress)):
        progress[row], rotation = (
            NO_PASS,
            _rotate_points(signal, row, views[0, row], scratch.rotated),
        )
        if rotation != 0 and views[0, row] < views[1, row] == Choice.DIFFERENTIAL.value:
            y, no_table = signal.y[row], signal.y[:0]
            both = (
                FrameView(no_table, labels[0, row], by_symbol[row, 0]),
                FrameView(no_table, labels[1, row], by_symbol[row, 1]),
            )
            _max_log_frame(y, rotation, both, scratch)
            progress[row] = ORDERED if _is_ordered(y, rotation, both, scratch) else MAX_LOG_DONE


@inline
def _rough_frames(signal: Signal, views: Bytes, labels: ByteRows, scratch: _Scratch) -> None:
    subsets = scratch.subsets
    for row in range(len(views)):
        count = find_doubts(labels[row], scratch.picked)
        rotation = (
            _rotate_points(signal, row, views[row], scratch.rotated) if count else np.complex64(0)
        )
        if rotation == 0:
            continue
        xor = int(views[row] == Choice.DIFFERENTIAL.value)
        for vector in range(vector_count(count)):
            picked = scratch.picked[vector * LANES : min((vector + 1) * LANES, count)]
            _gather_likelihoods(signal.y[row], picked, rotation, xor, scratch)
            label, doubt = broadcast(0), broadcast(0)
            for bit in range(4):
                zero, one = load(subsets, (2 * bit) * LANES), load(subsets, (2 * bit + 1) * LANES)
                label = label + label + if_less(one, zero, 0, 1)
                doubt = if_less(magnitude(one - zero), (one + zero) * _TOO_CLOSE, IN_DOUBT, doubt)
            store(subsets, 0, label + doubt)
            for lane, symbol in enumerate(picked):
                labels[row, symbol] = subsets[lane]


@kernel
def max_log_pass_16qam(
    y: Samples,
    h_a: Complexes,
    h_b: Complexes,
    n0: Floats,
    points: Complexes,
    views: ByteRows,
    labels: ByteCube,
) -> tuple[FloatCube, Bytes]:
    """Write the draft labels of a direct view and of the XOR, and try to order the two views.

    Returns the `given` and `progress` arguments of the kernel `frame_confidences`.
    """
    (slots, symbols), signal = y.shape, Signal(y, h_a, h_b, n0, points, True)
    by_symbol, progress = np.empty((slots, 2, symbols), np.float32), np.empty(slots, np.uint8)
    rotated, subsets = np.empty(20, np.complex64), np.empty(SUBSETS * LANES, np.float32)
    work, picked = np.empty(WORK_SHAPE, np.float32), np.empty(symbols, np.int64)
    scratch = _Scratch(rotated, subsets, work, picked, np.zeros(LANES, np.complex64))
    _max_log_frames(signal, views, labels, by_symbol, progress, scratch)
    return by_symbol, progress


@kernel
def rough_pass_16qam(
    y: Samples,
    h_a: Complexes,
    h_b: Complexes,
    n0: Floats,
    points: Complexes,
    views: Bytes,
    labels: ByteRows,
) -> None:
    """Finish the draft labels that rough likelihoods decide. The others stay IN_DOUBT."""
    rotated, subsets = np.empty(20, np.complex64), np.empty(SUBSETS * LANES, np.float32)
    work, picked = np.empty(WORK_SHAPE, np.float32), np.empty(y.shape[1], np.int64)
    scratch = _Scratch(rotated, subsets, work, picked, np.zeros(LANES, np.complex64))
    _rough_frames(Signal(y, h_a, h_b, n0, points, True), views, labels, scratch)
