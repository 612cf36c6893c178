"""The interface of a demapper for one sender."""

import functools
from abc import ABC, abstractmethod
from typing import NamedTuple

from twrc.channel.kernels.arrays import (
    ByteRows,
    Complexes,
    FloatCube,
    Floats,
    Integers,
    Samples,
)
from twrc.nodes.phy.demapping import DEMAPPERS


class Demapper(ABC):
    """Recovers the bits of s from y = h·s + w, where w ~ CN(0, n0).

    Each point s has the likelihood exp(-|y - h·s|² / n0). A bit's LLR is the log of the sum over
    the points in which that bit is 1, over the sum in which it is 0.

    points: the constellation, indexed by label.
    exact: whether to take the whole sums. Otherwise only their largest terms count (max-log).
    For BPSK and QPSK the two are the same, so the cheaper max-log is used.
    """

    def __init__(self, points: Complexes, exact: bool) -> None:
        self.points, self.exact = points, exact and not _has_one_bit_on_each_axis(points)

    def demap(self, y: Samples, h: Complexes, n0: Floats) -> "SenderBits":
        """Return the soft bits of (slot, symbol) samples. n0 has one value for each slot.

        h has one value for each slot, or is (slot, symbol), which the selective demapper handles.
        """
        return SenderBits(self if h.ndim == 1 else self._selective, y, h, n0)

    @functools.cached_property
    def _selective(self) -> "Demapper":
        return DEMAPPERS["selective"](self.points, self.exact)

    @abstractmethod
    def labels(self, y: Samples, h: Complexes, n0: Floats) -> ByteRows:
        """Return the label of the nearest point, as uint8 (slot, symbol)."""

    @abstractmethod
    def llrs(self, y: Samples, h: Complexes, n0: Floats) -> FloatCube:
        """Return the LLRs as float32 (slot, bit, symbol). Positive means 1."""


def _has_one_bit_on_each_axis(points: Complexes) -> bool:
    """Return whether there are two points, or four that form a Gray-mapped rectangle."""
    if len(points) != 4:
        return len(points) == 2
    _, across, up, diagonal = (points - points[0]).tolist()
    return bool(abs(across + up - diagonal) + abs((across * up.conjugate()).real) < 1e-6)


class SenderBits(NamedTuple):
    """The soft bits of one sender. The fields are as in `Demapper.demap`."""

    demapper: Demapper
    y: Samples
    h: Complexes
    n0: Floats

    def of(self, rows: Integers) -> "SenderBits":
        """Return the soft bits of some of the slots."""
        return SenderBits(self.demapper, self.y[rows], self.h[rows], self.n0[rows])

    def labels(self) -> ByteRows:
        return self.demapper.labels(self.y, self.h, self.n0)

    def llrs(self) -> FloatCube:
        return self.demapper.llrs(self.y, self.h, self.n0)
