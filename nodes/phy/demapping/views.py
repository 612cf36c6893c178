"""The superposed symbols that a relay hears, and the three views that it can take of them."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from twrc.channel.kernels.arrays import ComplexCube, Complexes, Flags, Floats, Integers, Samples


class Choice(IntEnum):
    """What the relay sends for one uplink slot.

    DIRECT_A, DIRECT_B and DIFFERENTIAL are the three views that a relay can detect: A's bits, B's
    bits, and their XOR. With AMPLIFIED it sends the received samples y, scaled to unit power as
    y/√(|h_a|² + |h_b|² + N0). With SOFT it sends soft values of the XOR, which lie between the
    constellation's points, and are scored as an XOR. With SILENT it sends nothing.

    A choice is an integer, and arrays of choices are uint8 with one value for each slot.

    >>> import twrc
    >>> twrc.Choice.DIRECT_B == 2
    True
    >>> [twrc.Choice(value).name for value in (1, 3, 4)]
    ['DIRECT_A', 'DIFFERENTIAL', 'AMPLIFIED']
    """

    SILENT = 0
    DIRECT_A = 1
    DIRECT_B = 2
    DIFFERENTIAL = 3
    AMPLIFIED = 4
    SOFT = 5


class Observations(NamedTuple):
    """All that a relay heard in some slots, if that is more than one sample a symbol.

    y: complex64 (slot, antenna, sample). A relay that oversamples has one antenna, whose samples
    are in the order of time: early[0], late[0], early[1], … early[N].
    h_a, h_b: complex64 (slot, antenna, symbol). The last axis has length 1 if a frame's symbols
    share their coefficient.
    """

    y: ComplexCube
    h_a: ComplexCube
    h_b: ComplexCube

    def of(self, rows: Integers | Flags) -> "Observations":
        """Return some of the slots."""
        return Observations(*(each[rows] for each in self))

    def within(self, heard: Flags) -> "Observations":
        """Return these with silence wherever the (slot, source) flags are false."""
        hears_a, hears_b = np.broadcast_to(heard, (len(self.y), 2)).T[:, :, None, None]
        return Observations(self.y, self.h_a * hears_a, self.h_b * hears_b)

    def magnitudes(self) -> tuple[Complexes, Complexes]:
        """Return √Σ|h|² over the antennas for A and for B, as a coefficient for each slot."""
        return _magnitudes(self.h_a), _magnitudes(self.h_b)


def _magnitudes(h: ComplexCube) -> Complexes:
    parts = h.view(np.float32).reshape(len(h), -1)
    magnitudes: Complexes = np.sqrt(np.einsum("sp,sp->s", parts, parts) / h.shape[2]) + 0j
    return magnitudes


class Signal(NamedTuple):
    """What a relay heard in some slots: y = h_a·s_a + h_b·s_b + w, where w ~ CN(0, n0).

    y: complex64 (slot, symbol). n0: float32, one value for each slot.
    h_a, h_b: complex64, one value for each slot on flat links, and (slot, symbol) under OFDM.
    points: the constellation of both sources, indexed by label.
    exact: whether LLRs come from whole sums. Otherwise only the largest terms count (max-log).

    For a relay that has `Observations`, y, h_a and h_b are those.
    """

    y: Samples
    h_a: Complexes
    h_b: Complexes
    n0: Floats
    points: Complexes
    exact: bool

    def of(self, rows: Integers) -> "Signal":
        """Return some of the slots."""
        y, h_a, h_b, n0, points, exact = self
        return Signal(y[rows], h_a[rows], h_b[rows], n0[rows], points, exact)

    def without(self, symbols: Samples, from_a: Flags) -> "Signal":
        """Cancel one source in each slot: subtract h·s from y, and set that source's h to 0.

        symbols: the (slot, symbol) points that it sent. from_a: for each slot, whether it is A.
        """
        is_a = from_a if self.h_a.ndim == 1 else from_a[:, None]
        h = np.where(is_a, self.h_a, self.h_b).reshape(len(symbols), -1)
        y = self.y - np.multiply(h, symbols)
        return self._replace(y=y, h_a=self.h_a * ~is_a, h_b=self.h_b * is_a)
