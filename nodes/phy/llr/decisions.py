"""Hard decisions and frame confidences from the ratios, with few exponentials.

A max-log ratio is within (2K-1)·ln 2 of the exact one. So max-log settles most symbols, and
exact ratios are computed only where they could change a bit or the relay's choice.
"""

import math
from typing import NamedTuple

import numpy as np

from twrc.channel.base.kernels.arrays import (
    ByteRows,
    Bytes,
    Complexes,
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
from twrc.nodes.mac.reports.relayed import Choice
from twrc.nodes.phy.llr.superposed import (
    WORK_FLOATS,
    Flag,
    arrange,
    bit_llr,
    inverse_noise,
    power,
    weigh_groups,
)
from twrc.nodes.phy.mapping.labels import FAR, vector_count, vector_start


class _View(NamedTuple):
    """One view of one frame. For each symbol: the sum of its absolute ratios (confidences), and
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
        ratio = bit_llr(len(table), bit, scale, exact, work)
        label = label + label + if_less(ratio, 0, 0, 1)
        confidence, margin = confidence + magnitude(ratio), lesser(margin, magnitude(ratio))
    return label, confidence, margin


@subroutine
def _estimate(y: Complexes, view: _View, bits: int, scale: np.float32, work: Floats) -> None:
    """Read a frame by max-log ratios."""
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


@kernel
def decide(
    y: Samples,
    h_a: Complexes,
    h_b: Complexes,
    n0: Floats,
    points: Complexes,
    bits: int,
    exact: bool,
    weigh: bool,
    choices: Bytes,
    confidences: FloatRows,
) -> ByteRows:
    """Return the (slot, symbol) labels of the view in `choices`.

    With `weigh`, a slot keeps its direct view only if that view's frame confidence is strictly
    above the XOR's. Otherwise its choice becomes the XOR. The two confidences are written to
    `confidences`; they are max-log values where the gap is too wide for exact ones to matter.
    """
    labels = np.empty(y.shape, np.uint8)
    tables = np.empty((2, len(points), len(points)), np.complex64)
    read = np.empty((2, y.shape[1]), np.uint8)
    measures = np.empty((4, y.shape[1]), np.float32)
    wanted = _View(tables[0], read[0], measures[0], measures[1])
    xor = _View(tables[1], read[1], measures[2], measures[3])
    work, places = np.empty(WORK_FLOATS, np.float32), np.empty(y.shape[1], np.int64)
    scratch = _Scratch(work, places, np.zeros(LANES, np.complex64), np.empty(2 * LANES, np.float32))
    error = f32((2 * bits - 1) * math.log(2) + 0.01)
    doubt = f32(2 * bits) * error
    for row in range(len(y)):
        frame, scale = y[row], inverse_noise(h_a[row], h_b[row], n0[row])
        arrange(choices[row], h_a[row], h_b[row], points, wanted.table)
        _estimate(frame, wanted, bits, scale, work)
        chosen = wanted
        if weigh:
            arrange(np.uint8(Choice.DIFFERENTIAL.value), h_a[row], h_b[row], points, xor.table)
            _estimate(frame, xor, bits, scale, work)
            direct, mixed = _least(wanted.confidences), _least(xor.confidences)
            if exact and abs(direct - mixed) <= doubt:
                _refine(frame, wanted, bits, scale, wanted.confidences, direct + doubt, scratch)
                _refine(frame, xor, bits, scale, xor.confidences, mixed + doubt, scratch)
                direct, mixed = _least(wanted.confidences), _least(xor.confidences)
            confidences[row, 0], confidences[row, 1] = direct, mixed
            if direct <= mixed:
                choices[row], chosen = Choice.DIFFERENTIAL.value, xor
        if exact and _least(chosen.margins) <= error:
            _refine(frame, chosen, bits, scale, chosen.margins, error, scratch)
        for index in range(len(frame)):
            labels[row, index] = chosen.labels[index]
    return labels


@kernel
def stronger_source(h_a: Complexes, h_b: Complexes) -> Bytes:
    """Return the direct choice of the source with the larger |h|. A wins a tie."""
    choices = np.empty(len(h_a), np.uint8)
    for row in range(len(h_a)):
        # Unfaded links of equal gain are a tie, whatever rounding has done to their phasors.
        b_wins = power(h_b[row]) > power(h_a[row]) * f32(1 + 4e-6)
        choices[row] = Choice.DIRECT_B.value if b_wins else Choice.DIRECT_A.value
    return choices
