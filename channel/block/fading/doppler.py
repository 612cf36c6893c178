"""Fading that is correlated in time, with Clarke's Doppler spectrum."""

import math

import numpy as np

from twrc.channel.kernels.arrays import Integers, Taps
from twrc.channel.kernels.random_streams import Purpose, stream
from twrc.channel.models.phases import as_phases, sum_sinusoids, uniform
from twrc.channel.models.scatterers import SCATTERERS, scatterer_cosines
from twrc.channel.settings.channel import ChannelSettings
from twrc.channel.topology import topology_of

# The Doppler shift of the line of sight, as a fraction of the largest shift. It arrives at 45° to
# the motion on even links and at 135° on odd ones. The angles do not depend on the seed, so all
# seeds have the same mean result. The two shifts differ by an irrational number, so the links'
# relative phase does not cycle through a few values when the settings are round numbers.
SIGHT_SHIFTS = math.sqrt(0.5), -math.sqrt(0.5)

_Sinusoids = tuple[Integers, Integers]
"""The phases of some sinusoids in slot 0, and the steps of those phases from slot to slot."""


class ClarkeFading:
    """u(t) = √s·exp(j(2π·f·t·c + θ)) + √((1-s)/N)·Σ exp(j(2π·f·t·cos α_i + φ_i)).

    f is `doppler_hz`, t is the time in seconds, and s is the line-of-sight fraction. θ and each φ_i
    are uniform, and c is the link's entry in `SIGHT_SHIFTS`.

    The N scatterers stand evenly around a ring, at α_i = 2π(i + r)/N with a random offset r. The
    scattered part therefore has the autocorrelation J0(2π·f·τ) in every single run, and not only in
    the mean over seeds.
    """

    def __init__(self, settings: ChannelSettings, path: int, los_fraction: float) -> None:
        links = topology_of(settings).links
        self._block_slots = settings.fade_slots
        self._scattered = np.float32(math.sqrt((1 - los_fraction) / SCATTERERS))
        self._direct = np.float32(math.sqrt(los_fraction))
        self._links = [_rays(settings, link, path) for link in range(links)]

    def draw(self, link: int, first_slot: int, count: int) -> Taps:
        sight, scatterers = self._links[link]
        slots = np.arange(first_slot, first_slot + count) // self._block_slots * self._block_slots
        fades = self._scattered * sum_sinusoids(*scatterers, slots)
        if self._direct:
            fades += self._direct * sum_sinusoids(*sight, slots)
        return fades[:, None]


def _rays(settings: ChannelSettings, link: int, path: int) -> tuple[_Sinusoids, _Sinusoids]:
    """Return a path's line of sight, and its scatterers."""
    turns_per_slot = settings.doppler_hz * settings.slot_ms / 1000
    purpose = stream(Purpose.SCATTERERS, link)
    theta, turn, *phases = uniform(settings.drawn_seed, purpose, path, SCATTERERS + 2).tolist()
    # Two scatterers would share a frequency at r = 0 or 1/2, and two links at equal r.
    r = 0.1 + 0.2 * (link % 2) + 0.1 * turn
    steps = as_phases(turns_per_slot * cosine for cosine in scatterer_cosines(r))
    sight = as_phases([theta]), as_phases([turns_per_slot * SIGHT_SHIFTS[link % 2]])
    return sight, (as_phases(phases), steps)
