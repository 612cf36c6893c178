"""Hard decisions and frame confidences on flat links.

Exact LLRs need many exponentials. These kernels run the max-log pass over every symbol, and the
exact pass only over the symbols in which it could change the answer.
"""

import numpy as np

from twrc.channel.kernels.arrays import (
    ByteCube,
    ByteRows,
    Bytes,
    ComplexCube,
    Complexes,
    FloatCube,
    FloatRows,
    Floats,
    Samples,
)
from twrc.channel.kernels.compiled import glue, inline, kernel
from twrc.channel.kernels.elementary import f32
from twrc.channel.kernels.lanes import LANES
from twrc.channel.kernels.new_arrays import empty, zeros
from twrc.nodes.phy.demapping.passes import (
    MAX_LOG_DONE,
    NO_PASS,
    ORDERED,
    FrameView,
    HeardFrame,
    Scratch,
    exact_pass,
    exact_pass_to_order,
    exact_pass_up_to,
    find_doubts,
    frame_confidence,
    max_log_error,
    max_log_pass,
)
from twrc.nodes.phy.demapping.superposed import (
    inverse_noise,
    label_bits,
    tabulate_sums,
    work_floats,
)
from twrc.nodes.phy.demapping.views import Signal


@glue
def _compare_frame(
    frame: HeardFrame, both: tuple[FrameView, FrameView], progress: int, scratch: Scratch
) -> tuple[np.float32, np.float32]:
    """Return two views' frame confidences, made exact only as far as their order needs it."""
    if progress == NO_PASS:
        max_log_pass(frame, both[0], scratch.work)
        max_log_pass(frame, both[1], scratch.work)
    first, second = frame_confidence(both[0]), frame_confidence(both[1])
    doubt = f32(2 * frame.bits) * frame.error
    if progress == ORDERED or abs(first - second) > doubt:
        return first, second
    if progress == MAX_LOG_DONE:
        exact_pass_to_order(frame, both[int(second < first)], both[int(second >= first)], scratch)
    else:
        exact_pass_up_to(first + doubt, frame, both[0], scratch)
        exact_pass_up_to(second + doubt, frame, both[1], scratch)
    return frame_confidence(both[0]), frame_confidence(both[1])


@glue
def _compare_frames(
    signal: Signal,
    views: ByteRows,
    labels: ByteCube,
    given: FloatCube,
    progress: Bytes,
    fresh: FloatRows,
    tables: ComplexCube,
    scratch: Scratch,
    confidences: FloatRows,
) -> None:
    y, h_a, h_b, n0, points, exact = signal
    bits = label_bits(points)
    for row in range(len(y)):
        scale = inverse_noise(h_a[row], h_b[row], n0[row])
        done = progress[row] if len(progress) else NO_PASS
        by_symbol = fresh if done == NO_PASS else given[row]
        tabulate_sums(views[0, row], h_a[row], h_b[row], points, tables[0])
        tabulate_sums(views[1, row], h_a[row], h_b[row], points, tables[1])
        both = (
            FrameView(tables[0], labels[0, row], by_symbol[0]),
            FrameView(tables[1], labels[1, row], by_symbol[1]),
        )
        frame = HeardFrame(y[row], bits, scale, max_log_error(bits, exact))
        confidences[0, row], confidences[1, row] = _compare_frame(frame, both, done, scratch)


@inline  # As glue, it would run a fifth slower.
def _decide_frames(
    signal: Signal,
    views: Bytes,
    labels: ByteRows,
    drafted: bool,
    table: Samples,
    confidences: Floats,
    scratch: Scratch,
) -> None:
    y, h_a, h_b, n0, points, exact = signal
    bits = label_bits(points)
    for row in range(len(y)):
        if drafted and not find_doubts(labels[row], scratch.places):
            continue
        scale = inverse_noise(h_a[row], h_b[row], n0[row])
        frame = HeardFrame(y[row], bits, scale, max_log_error(bits, exact))
        view = FrameView(table, labels[row], confidences)
        tabulate_sums(views[row], h_a[row], h_b[row], points, table)
        if not drafted:
            max_log_pass(frame, view, scratch.work)
        exact_pass(frame, view, find_doubts(view.labels, scratch.places), scratch)


@kernel
def frame_confidences(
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

    They are max-log values wherever exact ones could not change their order.

    The first six arguments are a `Signal`. views: (view, slot).
    labels: (view, slot, symbol). It receives the draft labels, of which some are marked IN_DOUBT.
    progress: for each slot, how far an earlier kernel got. It is empty if there was none.
    given: the (slot, view, symbol) confidences which that kernel found.
    """
    slots, symbols = y.shape
    confidences, fresh = empty((2, slots), np.float32), empty((2, symbols), np.float32)
    tables = empty((2, len(points), len(points)), np.complex64)
    work, places = empty(work_floats(points), np.float32), empty(symbols, np.int64)
    scratch = Scratch(work, places, zeros(LANES, np.complex64), empty(2 * LANES, np.float32))
    signal = Signal(y, h_a, h_b, n0, points, exact)
    _compare_frames(signal, views, labels, given, progress, fresh, tables, scratch, confidences)
    return confidences


@kernel
def hard_decisions(
    y: Samples,
    h_a: Complexes,
    h_b: Complexes,
    n0: Floats,
    points: Complexes,
    exact: bool,
    views: Bytes,
    labels: ByteRows,
    drafted: bool,
) -> None:
    """Write the (slot, symbol) labels whose bits are 1 where their LLR is at least 0.

    The first six arguments are a `Signal`. drafted: `labels` holds draft labels already, so only
    those that are marked IN_DOUBT need work.
    """
    table, confidences = (
        empty((len(points), len(points)), np.complex64),
        empty(y.shape[1], np.float32),
    )
    work, places = empty(work_floats(points), np.float32), empty(y.shape[1], np.int64)
    scratch = Scratch(work, places, zeros(LANES, np.complex64), empty(2 * LANES, np.float32))
    signal = Signal(y, h_a, h_b, n0, points, exact)
    _decide_frames(signal, views, labels, drafted, table, confidences, scratch)
