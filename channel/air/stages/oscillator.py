"""The phase noise of a free-running oscillator: a Wiener process φ, which starts at 0.

A running sum of steps could not be skipped. So φ at the ends of each block of samples is found by
Lévy's construction, which halves the whole time line again and again, and draws each midpoint
from its two neighbours. Within a block, φ is a sum of steps that is tilted to meet the far end.
"""

import math
from functools import partial

import numpy as np

from twrc.channel.air.description import AirDescription
from twrc.channel.air.stages import Stage
from twrc.channel.air.vectors import Phases, turn
from twrc.channel.kernels.arrays import Floats, Streams
from twrc.channel.kernels.compiled import inline, kernel
from twrc.channel.kernels.elementary import folded_phasor
from twrc.channel.kernels.lanes import LANES, load, load_turns, store
from twrc.channel.kernels.random_streams import (
    Purpose,
    gaussian,
    gaussian_radius,
    named_seed,
    philox,
    u32,
)

_BLOCK_SAMPLES = 2048
# The time line has 2^54 samples, which is more than an air can reach.
_ALL_BLOCKS = 2**54 // _BLOCK_SAMPLES


def sending(air: AirDescription, name: str) -> Stage:
    """Return the stage that turns what a node sends by +φ."""
    return _stage(air, name, 1)


def hearing(air: AirDescription, name: str) -> Stage:
    """Return the stage that turns what a node hears by −φ."""
    return _stage(air, name, -1)


def _stage(air: AirDescription, name: str, sign: int) -> Stage:
    rate_hz = air.sample_rate_hz * float(air.clock(name).ratio)
    step_radians = math.sqrt(2 * math.pi * air.nodes[name].linewidth_hz / rate_hz)
    # A draw of CN(0, 1) has a variance of one half in each part.
    scale = sign * step_radians * math.sqrt(2) * 2**32 / (2 * math.pi)
    seed = named_seed(air.seed, name, "phase noise")  # No node can have this name.
    return partial(_turn, seed, scale)


def _turn(seed: int, scale: float, x: Streams, first: int) -> None:
    add_phase_noise(x, first, seed, scale)


@inline
def _ends(seed: int, block: int) -> tuple[float, float]:
    """Return the sum of all steps before a block, and that of all up to its end."""
    first, length = 0, _ALL_BLOCKS
    words = philox(seed, Purpose.NODE_NOISE.value, length, 0)
    before, after = 0.0, gaussian(words[0], words[1])[0] * math.sqrt(length * _BLOCK_SAMPLES)
    while length > 1:
        spread, length = math.sqrt(length * _BLOCK_SAMPLES) / 2, length // 2
        words = philox(seed, Purpose.NODE_NOISE.value, first + length, 0)
        middle = (before + after) / 2 + spread * gaussian(words[0], words[1])[0]
        if block < first + length:
            after = middle
        else:
            before, first = middle, first + length
    return before, after


@inline
def _draw_steps(seed: int, block: int, words: Phases, steps: Floats) -> None:
    quarter, half = _BLOCK_SAMPLES // 4, _BLOCK_SAMPLES // 2
    for index in range(quarter):
        drawn = philox(seed, Purpose.NODE_NOISE.value, block, index + 1)
        words[index], words[quarter + index] = drawn[0], drawn[1]
        words[half + index], words[half + quarter + index] = drawn[2], drawn[3]
    for start in range(0, half, LANES):
        radius = gaussian_radius(load(words, start))
        cosine, sine = folded_phasor(*load_turns(words, half + start))
        store(steps, start, radius * cosine)
        store(steps, half + start, radius * sine)


@kernel
def add_phase_noise(x: Streams, first: int, seed: int, scale: float) -> None:
    """Turn x, (antenna, sample), by φ. Its first sample has the number `first`.

    scale: what a draw of variance ½ adds to φ in one sample, with 2^32 to the turn.
    """
    steps, phases = np.empty(_BLOCK_SAMPLES, np.float32), np.zeros(_BLOCK_SAMPLES + LANES, u32)
    spare, done = np.zeros(LANES, np.complex64), 0
    while done < x.shape[1]:
        block, skipped = divmod(first + done, _BLOCK_SAMPLES)
        count = min(x.shape[1] - done, _BLOCK_SAMPLES - skipped)
        before, after = _ends(seed, block)
        _draw_steps(seed, block, phases, steps)
        total = 0
        for index in range(_BLOCK_SAMPLES):
            phases[index] = u32(total)
            total += int(steps[index] * scale)
        start, tilt = int(before * scale % 2.0**32), ((after - before) * scale - total)
        slope = int(tilt * (2**16 / _BLOCK_SAMPLES))
        for index in range(_BLOCK_SAMPLES):
            phases[index] += u32(start + (slope * index >> 16))
        for row in x:
            turn(row[done : done + count], phases[skipped:], spare)
        done += count
