"""Phases that advance with the slot number, exactly, however long a run lasts.

A phase is a 64-bit integer, in which 2^64 is one full turn. It wraps by overflow, so
start + step·slot needs no state, and loses no precision as a float would.
"""

from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from twrc.channel.kernels.arrays import Complexes, Floats, Integers
from twrc.channel.kernels.compiled import kernel
from twrc.channel.kernels.elementary import phasor
from twrc.channel.kernels.lanes import LANES, horizontal_sum, load
from twrc.channel.kernels.random_streams import philox, u32, u64


def as_phases(turns: Iterable[float | Fraction]) -> Integers:
    """Return the phases of angles that are given in turns."""
    return np.array([round(turn * 2**64) % 2**64 for turn in turns], np.uint64).view(np.int64)


@kernel
def sum_sinusoids(starts: Integers, steps: Integers, times: Integers) -> Complexes:
    """Return Σ exp(j(starts[i] + steps[i]·n)) over the sinusoids, for each n of `times`.

    `starts` and `steps` hold one 64-bit phase for each sinusoid.
    """
    sums = np.empty(len(times), np.complex64)
    cosines, sines = np.zeros((2, len(steps) + LANES), np.float32)
    total = 0j
    for row in range(len(times)):
        if row == 0 or times[row] != times[row - 1]:
            time = u64(times[row])
            for index in range(len(steps)):
                phase = u64(starts[index]) + u64(steps[index]) * time
                cosines[index], sines[index] = phasor(u32(phase >> u64(32)))
            total = 0j
            for start in range(0, len(steps), LANES):
                i, q = load(cosines, start), load(sines, start)
                total += complex(horizontal_sum(i), horizontal_sum(q))
        sums[row] = total
    return sums


@kernel
def uniform(seed: int, purpose: int, path: int, count: int) -> Floats:
    """Return random phases in turns, from 0 to 1, for one path of a link."""
    draws = np.empty(count, np.float32)
    for index in range(count):
        draws[index] = philox(seed, purpose, path, index)[0] * 2.0**-32
    return draws
