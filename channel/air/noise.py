"""Circular white Gaussian noise."""

import math

import numpy as np

from twrc.channel.base.kernels.arrays import Floats, Samples
from twrc.channel.base.kernels.compiled import kernel
from twrc.channel.base.streams import gaussian, philox


@kernel
def add_noise(samples: Samples, n0: Floats, seed: int, purpose: int, first_slot: int) -> None:
    """Add w ~ CN(0, n0) to every sample, in place. n0: variance per complex sample, by slot."""
    length = samples.shape[1]
    half = (length + 1) // 2
    radii = np.empty(2 * half, np.uint32)
    phases = np.empty(2 * half, np.uint32)
    later_radii, later_phases = radii[half:], phases[half:]
    for row in range(len(samples)):
        if n0[row] == 0:
            continue
        for index in range(half):
            words = philox(seed, purpose, first_slot + row, index)
            radii[index], phases[index], later_radii[index], later_phases[index] = words
        sigma = math.sqrt(n0[row])
        for index in range(length):
            i, q = gaussian(radii[index], phases[index])
            samples[row, index] += complex(sigma * i, sigma * q)
