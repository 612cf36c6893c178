"""Hard decisions and frame confidences from the ratios, with few exponentials.

A max-log ratio is within (2K-1)·ln 2 of the exact one. So max-log settles most symbols, and
exact ratios are computed only where they could change a bit or the relay's choice.
"""

import math
from typing import NamedTuple

import numpy as np

from twrc.channel.kernels.arrays import ByteRows, Bytes, Complexes, FloatRows, Floats, Samples
from twrc.channel.kernels.compiled import inline, kernel, subroutine
from twrc.channel.kernels.elementary import f32
from twrc.channel.kernels.lanes import if_less, least, lesser, magnitude, spread, store
from twrc.nodes.phy.modem import FAR, vector_count, vector_start
from twrc.nodes.phy.ratios import (
    WORK_FLOATS,
    Flag,
    arrange,
    bit_ratio,
    inverse_noise,
    power,
    weigh_groups,
)
from twrc.nodes.reports import Choice


class _View(NamedTuple):
    """One view of one frame. For each vector of symbols: the least sum of a symbol's absolute
    ratios (confidences), and the least absolute ratio (margins)."""

    table: Samples
    labels: Bytes
    confidences: Floats
    margins: Floats
    work: Floats


@inline
def _read_vector(
    y: Complexes, vector: int, view: _View, bits: int, scale: np.float32, exact: Flag
) -> None:
    start, groups = vector_start(vector, len(y)), len(view.table)
    weigh_groups(y, start, view.table, scale, exact, view.work)
    label, confidence, margin = spread(0), spread(0), spread(FAR)
    for bit in range(bits):
        ratio = bit_ratio(groups, bit, scale, exact, view.work)
        label = label + label + if_less(ratio, 0, 0, 1)
        confidence, margin = confidence + magnitude(ratio), lesser(margin, magnitude(ratio))
    store(view.labels, start, label)
    view.confidences[vector], view.margins[vector] = least(confidence), least(margin)


@subroutine
def _estimate(y: Complexes, view: _View, bits: int, scale: np.float32) -> np.float32:
    """Read a frame by max-log ratios, and return its confidence."""
    for vector in range(len(view.margins)):
        _read_vector(y, vector, view, bits, scale, np.bool_(False))
    return _least(view.confidences)


@subroutine
def _refine(
    y: Complexes, view: _View, bits: int, scale: np.float32, measure: Floats, limit: np.float32
) -> np.float32:
    """Read again, exactly, the vectors whose measure is at most `limit`. Return the confidence."""
    for vector in range(len(measure)):
        if measure[vector] <= limit:
            _read_vector(y, vector, view, bits, scale, np.bool_(True))
            view.margins[vector] = FAR
    return _least(view.confidences)


@inline
def _least(values: Floats) -> np.float32:
    smallest: np.float32 = values[0]
    for index in range(len(values)):
        smallest = min(smallest, values[index])
    return smallest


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
    measures = np.empty((4, vector_count(y.shape[1])), np.float32)
    work = np.empty(WORK_FLOATS, np.float32)
    wanted = _View(tables[0], read[0], measures[0], measures[1], work)
    xor = _View(tables[1], read[1], measures[2], measures[3], work)
    error = f32((2 * bits - 1) * math.log(2) + 0.01)
    doubt = f32(2 * bits) * error
    for row in range(len(y)):
        frame, scale = y[row], inverse_noise(h_a[row], h_b[row], n0[row])
        arrange(choices[row], h_a[row], h_b[row], points, wanted.table)
        direct, chosen = _estimate(frame, wanted, bits, scale), wanted
        if weigh:
            arrange(np.uint8(Choice.DIFFERENTIAL.value), h_a[row], h_b[row], points, xor.table)
            mixed = _estimate(frame, xor, bits, scale)
            if exact and abs(direct - mixed) <= doubt:
                direct = _refine(frame, wanted, bits, scale, wanted.confidences, direct + doubt)
                mixed = _refine(frame, xor, bits, scale, xor.confidences, mixed + doubt)
            confidences[row, 0], confidences[row, 1] = direct, mixed
            if direct <= mixed:
                choices[row], chosen = Choice.DIFFERENTIAL.value, xor
        if exact:
            _refine(frame, chosen, bits, scale, chosen.margins, error)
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
