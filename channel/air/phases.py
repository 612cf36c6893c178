"""Phases that advance with the slot number, exactly, however long a run lasts.

A phase is a 64-bit integer, in which 2^64 is one full turn. It wraps by overflow, so
start + step·slot needs no state, and loses no precision as a float would.
"""

from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from twrc.channel.kernels.arrays import Complexes, Integers
from twrc.channel.kernels.compiled import kernel
from twrc.channel.kernels.elementary import phasor
from twrc.channel.kernels.random_streams import u32, u64


def as_phases(turns: Iterable[float | Fraction]) -> Integers:
    """Return the phases of angles that are given in turns."""
    return np.array([round(turn * 2**64) % 2**64 for turn in turns], np.uint64).view(np.int64)


@kernel
def sum_sinusoids(
    starts: Integers, steps: Integers, first_slot: int, count: int, block_slots: int
) -> Complexes:
    """Return Σ exp(j(start + step·n)) over the sinusoids, for each of `count` slots.

    `starts` and `steps` hold one 64-bit phase per sinusoid. n is the first slot of the block that a
    slot belongs to, so the sum is constant over each `block_slots` slots.
    """
    sums = np.empty(count, np.complex64)
    cosines, sines = np.empty(len(steps), np.float32), np.empty(len(steps), np.float32)
    total = 0j
    for row in range(count):
        into_block = (first_slot + row) % block_slots
        if row == 0 or into_block == 0:
            slot = u64(first_slot + row - into_block)
            for index in range(len(steps)):
                phase = u64(starts[index]) + u64(steps[index]) * slot
                cosines[index], sines[index] = phasor(u32(phase >> u64(32)))
            total = 0j
            for index in range(len(steps)):
                total += complex(cosines[index], sines[index])
        sums[row] = total
    return sums
