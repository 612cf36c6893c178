"""Hard decisions and frame confidences from the LLRs, with few exponentials.

A max-log LLR is within (2K-1)·ln 2 of the exact one. So max-log settles most symbols, and
exact LLRs are computed only where they could change a bit or the relay's choice.
"""

import math
from typing import NamedTuple

import numpy as np

from twrc.channel.base.kernels.arrays import (
    ByteCube,
    ByteRows,
    Bytes,
    Complexes,
    Flags,
    FloatRows,
    Floats,
    Integers,
    Samples,
)
from twrc.channel.base.kernels.compiled import inline, kernel, subroutine
from twrc.channel.base.kernels.elementary import f32
from twrc.channel.base.kernels.lanes import (
    LANES,
    Lanes,
    if_less,
    least,
    lesser,
    load,
    magnitude,
    spread,
    store,
)
from twrc.nodes.phy.llr.superposed import (
    WORK_FLOATS,
    Flag,
    arrange,
    bit_llr,
    inverse_noise,
    label_bits,
    power,
    weigh_groups,
)
from twrc.nodes.phy.llr.vectors import FAR, vector_count, vector_start
from twrc.nodes.phy.llr.views import Choice

UNREAD, MARKED, FINAL = range(3)
"""How far a frame's labels have come. MARKED: they are max-log ones, flagged where in doubt."""

_IN_DOUBT = 0x80


class _View(NamedTuple):
    """One view of one frame. For each symbol: the sum of its absolute LLRs (confidences), and
    the least of them (margins)."""

    table: Samples
    labels: Bytes
    confidences: Floats
    margins: Floats


class _Scratch(NamedTuple):
    """places: the symbols that are in doubt. samples, results: one vector's worth of them."""

    work: Floats
    places: Integers
    samples: Complexes
    results: Floats


@inline
def _read_vector(
    y: Complexes,
    start: int,
    table: Samples,
    bits: int,
    scale: np.float32,
    exact: Flag,
    work: Floats,
) -> tuple[Lanes, Lanes, Lanes]:
    """Return the labels, confidences and margins of sixteen symbols."""
    weigh_groups(y, start, table, scale, exact, work)
    label, confidence, margin = spread(0), spread(0), spread(FAR)
    for bit in range(bits):
        llr = bit_llr(len(table), bit, scale, exact, work)
        label = label + label + if_less(llr, 0, 0, 1)
        confidence, margin = confidence + magnitude(llr), lesser(margin, magnitude(llr))
    return label, confidence, margin


@subroutine
def _estimate(y: Complexes, view: _View, bits: int, scale: np.float32, work: Floats) -> None:
    """Read a frame by max-log LLRs."""
    for vector in range(vector_count(len(y))):
        start = vector_start(vector, len(y))
        read = _read_vector(y, start, view.table, bits, scale, np.bool_(False), work)
        store(view.labels, start, read[0])
        store(view.confidences, start, read[1])
        store(view.margins, start, read[2])


@subroutine
def _refine(
    y: Complexes,
    view: _View,
    bits: int,
    scale: np.float32,
    measure: Floats,
    limit: np.float32,
    scratch: _Scratch,
) -> None:
    """Read again, exactly, the symbols whose measure is at most `limit`, packed into vectors."""
    work, places, samples, results = scratch
    count = 0
    for index in range(len(y)):
        places[np.uint32(count)] = index
        count += measure[index] <= limit
    for vector in range(vector_count(count)):
        picked = places[vector * LANES : min((vector + 1) * LANES, count)]
        for lane in range(len(picked)):
            samples[lane] = y[picked[lane]]
        read = _read_vector(samples, 0, view.table, bits, scale, np.bool_(True), work)
        store(results, 0, read[0])
        store(results, LANES, read[1])
        for lane in range(len(picked)):
            view.labels[picked[lane]] = results[lane]
            view.confidences[picked[lane]], view.margins[picked[lane]] = results[LANES + lane], FAR


@inline
def _least(values: Floats) -> np.float32:
    smallest = spread(FAR)
    for vector in range(vector_count(len(values))):
        smallest = lesser(smallest, load(values, vector_start(vector, len(values))))
    return f32(least(smallest))


@inline
def _max_log_error(bits: int) -> np.float32:
    return f32((2 * bits - 1) * math.log(2) + 0.01)


@kernel
def weigh(
    y: Samples,
    h_a: Complexes,
    h_b: Complexes,
    n0: Floats,
    points: Complexes,
    exact: bool,
    views: ByteRows,
) -> tuple[FloatRows, ByteCube, ByteRows]:
    """Return the frame confidences of two views, min over symbols of Σ|LLR|, as (view, slot).

    They are max-log values where their gap is too wide for exact ones to change its sign.
    The labels come as a by-product, with each frame's state.
    """
    (slots, symbols), bits = y.shape, label_bits(points)
    confidences, states = np.empty((2, slots), np.float32), np.empty((2, slots), np.uint8)
    labels = np.empty((2, slots, symbols), np.uint8)
    tables = np.empty((2, len(points), len(points)), np.complex64)
    measures = np.empty((4, symbols), np.float32)
    work, places = np.empty(WORK_FLOATS, np.float32), np.empty(symbols, np.int64)
    scratch = _Scratch(work, places, np.zeros(LANES, np.complex64), np.empty(2 * LANES, np.float32))
    error = _max_log_error(bits)
    doubt = f32(2 * bits) * error
    for row in range(slots):
        scale = inverse_noise(h_a[row], h_b[row], n0[row])
        both = (
            _View(tables[0], labels[0, row], measures[0], measures[1]),
            _View(tables[1], labels[1, row], measures[2], measures[3]),
        )
        for side, view in enumerate(both):
            arrange(views[side, row], h_a[row], h_b[row], points, view.table)
            _estimate(y[row], view, bits, scale, work)
            confidences[side, row] = _least(view.confidences)
        close = exact and abs(confidences[0, row] - confidences[1, row]) <= doubt
        for side, view in enumerate(both):
            if close:
                limit = confidences[side, row] + doubt
                _refine(y[row], view, bits, scale, view.confidences, limit, scratch)
                confidences[side, row] = _least(view.confidences)
            states[side, row] = FINAL
            if exact and _least(view.margins) <= error:
                states[side, row] = MARKED
                for index in range(symbols):
                    view.labels[index] |= _IN_DOUBT if view.margins[index] <= error else 0
    return confidences, labels, states


@kernel
def pick(
    first: Flags, views: ByteRows, labels: ByteCube, states: ByteRows
) -> tuple[Bytes, ByteRows, Bytes]:
    """Return what `weigh` found of the first view in flagged slots, and of the second elsewhere."""
    kept = np.empty_like(labels[0])
    kept_views, kept_states = np.empty(len(first), np.uint8), np.empty(len(first), np.uint8)
    for row in range(len(first)):
        side = 0 if first[row] else 1
        kept_views[row], kept_states[row] = views[side, row], states[side, row]
        for index in range(kept.shape[1]):
            kept[row, index] = labels[side, row, index]
    return kept_views, kept, kept_states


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
    states: Bytes,
) -> None:
    """Make each frame's labels final: 1 where LLR ≥ 0."""
    symbols, bits = y.shape[1], label_bits(points)
    table = np.empty((len(points), len(points)), np.complex64)
    measures = np.empty((2, symbols), np.float32)
    work, places = np.empty(WORK_FLOATS, np.float32), np.empty(symbols, np.int64)
    scratch = _Scratch(work, places, np.zeros(LANES, np.complex64), np.empty(2 * LANES, np.float32))
    error = _max_log_error(bits)
    for row in range(len(y)):
        if states[row] == FINAL:
            continue
        scale = inverse_noise(h_a[row], h_b[row], n0[row])
        view = _View(table, labels[row], measures[0], measures[1])
        arrange(views[row], h_a[row], h_b[row], points, table)
        if states[row] == MARKED:
            for index in range(symbols):
                view.margins[index] = 0 if view.labels[index] & _IN_DOUBT else FAR
        else:
            _estimate(y[row], view, bits, scale, work)
        states[row] = FINAL
        if exact and _least(view.margins) <= error:
            _refine(y[row], view, bits, scale, view.margins, error, scratch)


@kernel
def stronger_source(h_a: Complexes, h_b: Complexes) -> Bytes:
    """Return the direct choice of the source with the larger |h|. A wins a tie."""
    choices = np.empty(len(h_a), np.uint8)
    for row in range(len(h_a)):
        # Unfaded links of equal gain are a tie, whatever rounding has done to their phasors.
        b_wins = power(h_b[row]) > power(h_a[row]) * f32(1 + 4e-6)
        choices[row] = Choice.DIRECT_B.value if b_wins else Choice.DIRECT_A.value
    return choices
