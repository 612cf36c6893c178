"""Fading models: each gives the coefficient u of both links, for any slots."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from twrc.channel.air.phases import as_phases, sum_sinusoids
from twrc.channel.base.kernels.arrays import Coefficients, Floats
from twrc.channel.base.kernels.compiled import kernel
from twrc.channel.base.kernels.elementary import phasor
from twrc.channel.base.settings import ChannelSettings
from twrc.channel.base.streams import Purpose, gaussian, philox

SCATTERERS = 256

# Each line of sight's Doppler shift over the largest: A moves at 45° to its own, and B at 135°.
# The seed has no say, so all seeds share one mean. Being irrational, the difference does not
# bring the relative phase back to a few values when the settings are round numbers.
SIGHT_SHIFTS = math.sqrt(0.5), -math.sqrt(0.5)

# The share of the power that arrives in the steady, line-of-sight part.
_STEADY_SHARE: dict[str, Callable[[ChannelSettings], float]] = {
    "rayleigh": lambda settings: 0.0,
    # K/(K+1), in a form that holds for any number of decibels.
    "rician": lambda settings: (1 + math.tanh(settings.rician_k_db * math.log(10) / 20)) / 2,
    "none": lambda settings: 1.0,
}


class Fading(Protocol):
    """A pure function of the slot number."""

    def draw(self, first_slot: int, count: int) -> Coefficients:
        """Return u as (slot, link), A's link first."""


class BlockFading:
    """u = √s·exp(jθ) + √(1-s)·g, with θ uniform and g ~ CN(0, 1), drawn anew for each block."""

    def __init__(self, settings: ChannelSettings) -> None:
        self._seed = settings.drawn_seed
        self._block_slots = settings.fade_slots
        self._steady_share = _STEADY_SHARE[settings.fading](settings)

    def draw(self, first_slot: int, count: int) -> Coefficients:
        return _draw_blocks(self._seed, first_slot, count, self._block_slots, self._steady_share)


class ClarkeFading:
    """u(t) = √s·exp(j(2π·f·t·c + θ)) + √((1-s)/N)·Σ exp(j(2π·f·t·cos α_i + φ_i)).

    θ and each φ_i are uniform, and c is the link's entry in `SIGHT_SHIFTS`.
    The N scatterers stand evenly around a ring, at α_i = 2π(i + r)/N. So the autocorrelation of
    every single run is J0, and not only the mean over seeds.
    """

    def __init__(self, settings: ChannelSettings) -> None:
        steady_share = _STEADY_SHARE[settings.fading](settings)
        turns_per_slot = settings.doppler_hz * settings.slot_ms / 1000
        self._block_slots = settings.fade_slots
        self._scattered = np.float32(math.sqrt((1 - steady_share) / SCATTERERS))
        self._steady = np.float32(math.sqrt(steady_share))
        self._links = []
        for link in range(2):
            purpose = Purpose.SCATTERERS_A.value + link
            theta, turn, *phases = _uniform(settings.drawn_seed, purpose, SCATTERERS + 2).tolist()
            # Two scatterers would share a frequency at r = 0 or 1/2, and the links at equal r.
            r = 0.1 + 0.2 * link + 0.1 * turn
            angles = [2 * math.pi * (index + r) / SCATTERERS for index in range(SCATTERERS)]
            steps = as_phases(turns_per_slot * math.cos(angle) for angle in angles)
            sight = as_phases([theta]), as_phases([turns_per_slot * SIGHT_SHIFTS[link]])
            self._links.append((sight, (as_phases(phases), steps)))

    def draw(self, first_slot: int, count: int) -> Coefficients:
        fades = np.empty((count, 2), np.complex64)
        slots = first_slot, count, self._block_slots
        for link, (sight, scatterers) in enumerate(self._links):
            fades[:, link] = self._scattered * sum_sinusoids(*scatterers, *slots)
            if self._steady:
                fades[:, link] += self._steady * sum_sinusoids(*sight, *slots)
        return fades


@kernel
def _uniform(seed: int, purpose: int, count: int) -> Floats:
    draws = np.empty(count, np.float32)
    for index in range(count):
        draws[index] = philox(seed, purpose, 0, index)[0] * 2.0**-32
    return draws


@kernel
def _draw_blocks(
    seed: int, first_slot: int, count: int, block_slots: int, steady_share: float
) -> Coefficients:
    fades = np.empty((count, 2), np.complex64)
    steady, scattered = np.sqrt(steady_share), np.sqrt(1 - steady_share)
    for row in range(count):
        block = (first_slot + row) // block_slots
        for link in range(2):
            words = philox(seed, Purpose.FADING_A.value + link, block, 0)
            i, q = gaussian(words[0], words[1])
            cosine, sine = phasor(words[2])
            fades[row, link] = steady * complex(cosine, sine) + scattered * complex(i, q)
    return fades
