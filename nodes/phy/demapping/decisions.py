"""Hard decisions and frame confidences from the LLRs, with few exponentials."""

import numpy as np

from twrc.channel.base.kernels.arrays import (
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
from twrc.channel.base.kernels.compiled import inline, kernel
from twrc.channel.base.kernels.elementary import f32
from twrc.channel.base.kernels.lanes import LANES
from twrc.nodes.phy.demapping.refining import (
    ESTIMATED,
    ORDERED,
    UNREAD,
    Frame,
    Scratch,
    View,
    estimate,
    find_doubts,
    frame_confidence,
    max_log_error,
    refine,
    refine_sparingly,
    refine_up_to,
)
from twrc.nodes.phy.demapping.superposed import (
    WORK_FLOATS,
    arrange,
    inverse_noise,
    label_bits,
    power,
)
from twrc.nodes.phy.demapping.views import Choice, Signal


@inline
def _weigh_frame(
    frame: Frame, both: tuple[View, View], progress: int, scratch: Scratch
) -> tuple[np.float32, np.float32]:
    if progress == UNREAD:
        estimate(frame, both[0], scratch.work)
        estimate(frame, both[1], scratch.work)
    first, second = frame_confidence(both[0]), frame_confidence(both[1])
    doubt = f32(2 * frame.bits) * frame.error
    if progress == ORDERED or abs(first - second) > doubt:
        return first, second
    if progress == ESTIMATED:
        refine_sparingly(frame, both[int(second < first)], both[int(second >= first)], scratch)
    else:
        refine_up_to(first + doubt, frame, both[0], scratch)
        refine_up_to(second + doubt, frame, both[1], scratch)
    return frame_confidence(both[0]), frame_confidence(both[1])


@inline
def _weigh_frames(
    signal: Signal,
    views: ByteRows,
    labels: ByteCube,
    given: FloatCube,
    progress: Bytes,
    own: FloatRows,
    tables: ComplexCube,
    scratch: Scratch,
    confidences: FloatRows,
) -> None:
    y, h_a, h_b, n0, points, exact = signal
    bits = label_bits(points)
    for row in range(len(y)):
        scale = inverse_noise(h_a[row], h_b[row], n0[row])
        read = progress[row] if len(progress) else UNREAD
        measures = own if read == UNREAD else given[row]
        arrange(views[0, row], h_a[row], h_b[row], points, tables[0])
        arrange(views[1, row], h_a[row], h_b[row], points, tables[1])
        both = (
            View(tables[0], labels[0, row], measures[0]),
            View(tables[1], labels[1, row], measures[1]),
        )
        frame = Frame(y[row], bits, scale, max_log_error(bits, exact))
        confidences[0, row], confidences[1, row] = _weigh_frame(frame, both, read, scratch)


@inline
def _decide_frames(
    signal: Signal,
    views: Bytes,
    labels: ByteRows,
    estimated: bool,
    table: Samples,
    confidences: Floats,
    scratch: Scratch,
) -> None:
    y, h_a, h_b, n0, points, exact = signal
    bits = label_bits(points)
    for row in range(len(y)):
        if estimated and not find_doubts(labels[row], scratch.places):
            continue
        scale = inverse_noise(h_a[row], h_b[row], n0[row])
        frame = Frame(y[row], bits, scale, max_log_error(bits, exact))
        view = View(table, labels[row], confidences)
        arrange(views[row], h_a[row], h_b[row], points, table)
        if not estimated:
            estimate(frame, view, scratch.work)
        refine(frame, view, find_doubts(view.labels, scratch.places), scratch)


@kernel
def weigh(
    y: Samples,
    h_a: Complexes,
    h_b: Complexes,
    n0: Floats,
    points: Complexes,
    exact: bool,
    views: ByteRows,
    labels: ByteCube,
    given: FloatCube,
    progress: Bytes,
) -> FloatRows:
    """Return the frame confidences of two views, min over symbols of Σ|LLR|, as (view, slot).

    They are max-log values where exact ones could not change their order. Both views' labels
    are written as a by-product, some in doubt.
    given: (slot, view, symbol) confidences of the frames whose `progress` is past UNREAD.
    """
    slots, symbols = y.shape
    confidences, own = np.empty((2, slots), np.float32), np.empty((2, symbols), np.float32)
    tables = np.empty((2, len(points), len(points)), np.complex64)
    work, places = np.empty(WORK_FLOATS, np.float32), np.empty(symbols, np.int64)
    scratch = Scratch(work, places, np.zeros(LANES, np.complex64), np.empty(2 * LANES, np.float32))
    signal = Signal(y, h_a, h_b, n0, points, exact)
    _weigh_frames(signal, views, labels, given, progress, own, tables, scratch, confidences)
    return confidences


@kernel
def pick(first: Flags, views: ByteRows, labels: ByteCube) -> tuple[Bytes, ByteRows]:
    """Return what `weigh` found of the first view in flagged slots, and of the second elsewhere."""
    kept, kept_views = np.empty_like(labels[0]), np.empty(len(first), np.uint8)
    for row in range(len(first)):
        side = 0 if first[row] else 1
        kept_views[row] = views[side, row]
        for index in range(kept.shape[1]):
            kept[row, index] = labels[side, row, index]
    return kept_views, kept


@kernel
def decide(
    y: Samples,
    h_a: Complexes,
    h_b: Complexes,
    n0: Floats,
    points: Complexes,
    exact: bool,
    views: Bytes,
    labels: ByteRows,
    estimated: bool,
) -> None:
    """Make the labels final: 1 where LLR ≥ 0. estimated: they already hold max-log ones."""
    table, confidences = (
        np.empty((len(points), len(points)), np.complex64),
        np.empty(y.shape[1], np.float32),
    )
    work, places = np.empty(WORK_FLOATS, np.float32), np.empty(y.shape[1], np.int64)
    scratch = Scratch(work, places, np.zeros(LANES, np.complex64), np.empty(2 * LANES, np.float32))
    signal = Signal(y, h_a, h_b, n0, points, exact)
    _decide_frames(signal, views, labels, estimated, table, confidences, scratch)


@kernel
def stronger_source(h_a: Complexes, h_b: Complexes) -> Bytes:
    """Return the direct choice of the source with the larger |h|. A wins a tie."""
    choices = np.empty(len(h_a), np.uint8)
    for row in range(len(h_a)):
        # Unfaded links of equal gain are a tie, whatever rounding has done to their phasors.
        b_wins = power(h_b[row]) > power(h_a[row]) * f32(1 + 4e-6)
        choices[row] = Choice.DIRECT_B.value if b_wins else Choice.DIRECT_A.value
    return choices
