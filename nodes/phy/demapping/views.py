"""The superposed symbols that a relay hears, and the three views that it can take of them."""

from enum import IntEnum
from typing import NamedTuple

from twrc.channel.base.kernels.arrays import Complexes, Floats, Samples


class Choice(IntEnum):
    """What the relay made of one uplink slot. The direct choices and the XOR are views."""

    SILENT = 0
    DIRECT_A = 1
    DIRECT_B = 2
    DIFFERENTIAL = 3
    AMPLIFIED = 4


class Signal(NamedTuple):
    """y = h_a·s_a + h_b·s_b + w, as (slot, symbol). n0: by slot.

    h_a, h_b: by slot, or (slot, symbol) where each symbol has its own.
    exact: LLRs come from whole sums, and not only from their largest terms.
    """

    y: Samples
    h_a: Complexes
    h_b: Complexes
    n0: Floats
    points: Complexes
    exact: bool
