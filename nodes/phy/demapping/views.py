"""The superposed symbols that a relay hears, and the three views that it can take of them."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from twrc.channel.kernels.arrays import Complexes, Flags, Floats, Integers, Samples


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


class Signal(NamedTuple):
    """What a relay heard in some slots: y = h_a·s_a + h_b·s_b + w, where w ~ CN(0, n0).

    y: complex64 (slot, symbol). n0: float32, one value for each slot.
    h_a, h_b: complex64, one value for each slot on flat links, and (slot, symbol) under OFDM.
    points: the constellation of both sources, indexed by label.
    exact: whether LLRs come from whole sums. Otherwise only the largest terms count (max-log).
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
