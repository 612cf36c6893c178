"""Where the labels of a constellation's points go."""

from typing import Any

import numpy as np

from twrc.channel.kernels.arrays import Complexes

UNCROWDED_POINTS = 16

# These are the sizes of the plot, a digit, a point and the mark. Each is a complex number, width +
# j·height, in pixels at the plot's smallest size.
_PLOT, _DIGIT, _POINT, _MARK = 210, 7.5 + 12j, 11 + 11j, 15 + 21j


def place_labels(points: Complexes, texts: Any, mark: complex | None) -> dict[int, complex]:
    """Return the offset of each label in pixels, by the index of its point.

    `points` and `mark` are measured from the plot's centre, as fractions of its side. Points
    nearest to the mark are labelled first, and a point with no room for a label is left out. A
    label that would cross the plot's edge is moved inwards. In a crowded plot, each text is written
    only once and may cover points.
    """
    places, crowded = points * _PLOT, len(points) > UNCROWDED_POINTS
    taken = [] if mark is None else [(mark * _PLOT, _MARK)]
    taken += [] if crowded else [(place, _POINT) for place in places.tolist()]
    offsets: dict[int, complex] = {}
    for index in np.argsort(np.abs(points - (mark or 0))).tolist():
        twins = [other for other in offsets if texts[other] == texts[index]]
        if any(crowded or abs(places[other] - places[index]) < _POINT.real for other in twins):
            continue
        size = complex(_DIGIT.real * len(texts[index]), _DIGIT.imag)
        across, up = (size.real + _POINT.real) / 2 + 2, 1j * (size.imag + _POINT.imag) / 2 + 1j
        for offset in (up, -up, across, -across):
            middle = _inside(places[index] + offset, size)
            if _is_free(middle, size * (1 + crowded), taken):
                offsets[index] = middle - places[index]
                taken.append((middle, size))
                break
    return offsets


def _inside(middle: complex, size: complex) -> complex:
    """Return the nearest place at which a label of this size lies within the plot."""
    across, up = (_PLOT - size.real) / 2, (_PLOT - size.imag) / 2
    return complex(np.clip(middle.real, -across, across), np.clip(middle.imag, -up, up))


def _is_free(middle: complex, size: complex, taken: list[tuple[complex, complex]]) -> bool:
    for other, other_size in taken:
        apart, needed = other - middle, (size + other_size) / 2
        if abs(apart.real) < needed.real and abs(apart.imag) < needed.imag:
            return False
    return True
