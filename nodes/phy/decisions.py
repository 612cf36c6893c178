"""Hard decisions and frame confidences from the ratios, with few exponentials.

A max-log ratio is within a known bound of the exact one. So max-log settles most symbols, and
exact ratios are computed only where they could change a bit or the relay's choice.
"""

from typing import NamedTuple

import numpy as np

from twrc.channel.air.elementary import f32
from twrc.channel.arrays import (
    ByteRows,
    Bytes,
    Complexes,
    FloatCube,
    FloatRows,
    Floats,
    Integers,
    Samples,
)
from twrc.channel.compiled import inline, kernel
from twrc.nodes.phy.ratios import (
    TILE,
    arrange,
    inverse_noise,
    max_log_error,
    power,
    split,
    view_ratios,
)
from twrc.nodes.reports import Choice

_FAR = f32(3e38)
_LANES = 16  # Padding to whole vectors is cheaper than a scalar remainder.


class _View(NamedTuple):
    """One view of one frame. measure: one figure per symbol, by which symbols are picked."""

    table: Samples
    ratios: FloatRows
    measure: Floats


class _Scratch(NamedTuple):
    planes: FloatRows
    work: FloatCube
    picked: Integers
    picked_planes: FloatRows
    picked_ratios: FloatRows


@inline
def _estimate(view: _View, scale: float, scratch: _Scratch) -> None:
    count = len(view.measure)
    view_ratios(scratch.planes, count, view.table, scale, False, scratch.work, view.ratios)


@inline
def _refine(view: _View, limit: np.float32, scale: float, scratch: _Scratch) -> None:
    """Make the ratios exact for the symbols whose measure is at most `limit`."""
    planes, work, picked, picked_planes, picked_ratios = scratch
    count = 0
    for index in range(len(view.measure)):
        picked[count] = index
        count += view.measure[index] <= limit
    padded = (count + _LANES - 1) // _LANES * _LANES
    for place in range(padded):
        index = picked[min(place, count - 1)]
        picked_planes[0, place], picked_planes[1, place] = planes[0, index], planes[1, index]
    view_ratios(picked_planes, padded, view.table, scale, True, work, picked_ratios)
    for bit in range(len(view.ratios)):
        for place in range(count):
            view.ratios[bit, picked[place]] = picked_ratios[bit, place]


@inline
def _least(values: Floats) -> np.float32:
    least = _FAR
    for index in range(len(values)):
        least = min(least, values[index])
    return least


@inline
def _confidence(view: _View) -> np.float32:
    """Measure each symbol by the sum of its absolute ratios, and return the weakest."""
    _, ratios, measure = view
    for index in range(len(measure)):
        measure[index] = abs(ratios[0, index])
    for bit in range(1, len(ratios)):
        for index in range(len(measure)):
            measure[index] += abs(ratios[bit, index])
    return _least(measure)


@inline
def _decide(view: _View, scale: float, exact: bool, scratch: _Scratch, labels: Bytes) -> None:
    """Write the labels: a bit is 1 where its ratio is ≥ 0."""
    _, ratios, measure = view
    if exact:
        for index in range(len(measure)):
            measure[index] = abs(ratios[0, index])
        for bit in range(1, len(ratios)):
            for index in range(len(measure)):
                measure[index] = min(measure[index], abs(ratios[bit, index]))
        doubt = max_log_error(len(ratios))
        if _least(measure) <= doubt:
            _refine(view, doubt, scale, scratch)
    for index in range(len(measure)):
        measure[index] = 0
    for bit in range(len(ratios)):
        for index in range(len(measure)):
            measure[index] = f32(2) * measure[index] + f32(ratios[bit, index] >= 0)
    for index in range(len(measure)):
        labels[index] = np.int32(measure[index])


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
    slots, symbols = y.shape
    size, room = len(points), symbols + _LANES
    labels = np.empty((slots, symbols), np.uint8)
    tables = np.empty((2, size, size), np.complex64)
    ratios = np.empty((2, bits, symbols), np.float32)
    measures = np.empty((2, symbols), np.float32)
    scratch = _Scratch(
        np.empty((2, symbols), np.float32),
        np.empty((4, size, TILE), np.float32),
        np.empty(room, np.int64),
        np.empty((2, room), np.float32),
        np.empty((bits, room), np.float32),
    )
    wanted, xor = _View(tables[0], ratios[0], measures[0]), _View(tables[1], ratios[1], measures[1])
    margin = f32(2 * bits) * max_log_error(bits)
    for row in range(slots):
        scale = float(inverse_noise(h_a[row], h_b[row], n0[row]))
        split(y[row], scratch.planes)
        arrange(choices[row], h_a[row], h_b[row], points, wanted.table)
        _estimate(wanted, scale, scratch)
        if weigh:
            arrange(Choice.DIFFERENTIAL.value, h_a[row], h_b[row], points, xor.table)
            _estimate(xor, scale, scratch)
            direct, differential = _confidence(wanted), _confidence(xor)
            if exact and abs(direct - differential) <= margin:
                _refine(wanted, direct + margin, scale, scratch)
                _refine(xor, differential + margin, scale, scratch)
                direct, differential = _confidence(wanted), _confidence(xor)
            confidences[row, 0], confidences[row, 1] = direct, differential
            if direct <= differential:
                choices[row] = Choice.DIFFERENTIAL.value
                _decide(xor, scale, exact, scratch, labels[row])
                continue
        _decide(wanted, scale, exact, scratch, labels[row])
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
