"""Circular white Gaussian noise."""

import math

import numpy as np

from twrc.channel.kernels.arrays import Floats, Samples
from twrc.channel.kernels.compiled import threaded_kernel
from twrc.channel.kernels.elementary import folded_phasor
from twrc.channel.kernels.lanes import LANES, interleave, load, load_turns, store
from twrc.channel.kernels.new_arrays import view_as, zeros
from twrc.channel.kernels.random_streams import gaussian, gaussian_radius, philox


@threaded_kernel
def add_noise(samples: Samples, n0: Floats, seed: int, purpose: int, first_slot: int) -> None:
    """Add w ~ CN(0, n0) to `samples`, (slot, sample), in place.

    `n0` holds the variance per complex sample for each slot. The noise depends only on the seed,
    the stream number `purpose`, the slot number and the sample's place in the frame.
    """
    length, parts = samples.shape[1], view_as(samples, np.float32)
    half, whole = (length + 1) // 2, length // LANES
    radii, phases = zeros(length + LANES, np.uint32), zeros(length + LANES, np.uint32)
    later_radii, later_phases = radii[half:], phases[half:]
    for row in range(len(samples)):
        if n0[row] == 0:
            continue
        for index in range(half):
            words = philox(seed, purpose, first_slot + row, index)
            radii[index], phases[index], later_radii[index], later_phases[index] = words
        sigma, y = math.sqrt(n0[row]), parts[row]
        for vector in range(whole):
            start = vector * LANES
            radius = gaussian_radius(load(radii, start))
            cosine, sine = folded_phasor(*load_turns(phases, start))
            first, second = interleave(radius * cosine, radius * sine)
            store(y, 2 * start, load(y, 2 * start) + sigma * first)
            store(y, 2 * start + LANES, load(y, 2 * start + LANES) + sigma * second)
        for index in range(whole * LANES, length):
            i, q = gaussian(radii[index], phases[index])
            samples[row, index] += complex(sigma * i, sigma * q)
