"""A user's own constellation, as the scenario key `points` gives it."""

import ast
import cmath
import functools
import numbers
import reprlib
from typing import Any

import numpy as np

from twrc.nodes.phy.mapping.constellation import Constellation

Points = tuple[tuple[float, float], ...]
"""The (I, Q) of each label, as the user gave them."""

_COUNTS = 2, 4, 8, 16, 32, 64
_EXAMPLE = "as in 1,-1,1j,-1j or [[1,0],[-1,0]]"


def read_points(given: Any) -> Points:
    """Return the points in a list, an array or a text, or raise ValueError. None gives no points.

    Each point is a number, its text, or a pair of real numbers.

    >>> read_points("1, 0.5-1j") == read_points([[1, 0], [0.5, -1]])
    True
    """
    items = _split(given) if isinstance(given, str) else () if given is None else given
    if not isinstance(items, list | tuple | range) and not getattr(items, "ndim", 0):
        raise ValueError(f"should be a list of points, {_EXAMPLE}")
    if not len(items):
        return ()
    if len(items) not in _COUNTS:
        raise ValueError(f"should be 2, 4, 8, 16, 32 or 64 points, not {len(items):,}")
    values = [_read_point(label, item) for label, item in enumerate(items)]
    points = tuple((value.real + 0.0, value.imag + 0.0) for value in values)  # -0 becomes 0.
    # Points that differ only beyond the precision of a sample count as the same.
    scaled = constellation_of(points).points.tolist() if any(values) else values
    for label, point in enumerate(scaled):
        if (first := scaled.index(point)) < label:
            raise ValueError(f"should be distinct, but points {first} and {label} are the same")
    return points


@functools.lru_cache(maxsize=64)
def constellation_of(points: Points) -> Constellation:
    """Return the constellation of these points, scaled to a mean energy of 1."""
    axes = np.array(points) / np.abs(points).max()  # The squares of huge points would overflow.
    return Constellation(axes.view(complex) / np.sqrt(2 * np.mean(axes**2)))


def is_point(item: Any) -> bool:
    """Return whether an unchecked value is written as one point, and not as a list of them."""
    if isinstance(item, str):
        return bool(item.strip()) and "," not in item
    return isinstance(item, numbers.Complex) or _is_pair(item)


def _is_pair(item: Any) -> bool:
    listed = isinstance(item, list | tuple) or getattr(item, "ndim", 0) == 1
    return listed and len(item) == 2 and all(isinstance(part, numbers.Real) for part in item)


def _split(text: str) -> Any:
    if not any(bracket in text for bracket in "[("):
        return text.split(",") if text.strip() else ()
    try:
        return ast.literal_eval(text.strip().replace("−", "-"))
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        raise ValueError(f"should be a list of points, {_EXAMPLE}") from None


def _read_point(label: int, item: Any) -> complex:
    parts = list(item) if _is_pair(item) else [item]
    if isinstance(item, str):
        parts = [item.replace(" ", "").replace("−", "-").replace("i", "j")]
    try:
        if cmath.isfinite(value := complex(*parts)) and bool not in map(type, parts):
            return value
    except (ValueError, TypeError, OverflowError):
        pass
    raise ValueError(
        f"point {label}, {reprlib.repr(item)}, should be a finite complex number or a pair [i, q]"
    )
