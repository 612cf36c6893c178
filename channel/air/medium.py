"""The air between the three nodes."""

from dataclasses import dataclass

import numpy as np

from twrc.channel.air.fading import Fading
from twrc.channel.air.noise import add_noise
from twrc.channel.air.streams import Purpose
from twrc.channel.air.superposition import propagate, superpose
from twrc.channel.arrays import Coefficients, Floats, Samples
from twrc.channel.settings import ChannelSettings
from twrc.channel.timeline import Timeline


@dataclass(frozen=True, slots=True)
class Reception:
    """What one receiver hears in consecutive slots.

    coefficients: the true ones, 0 for a silent transmitter. (h_a, h_b) at the relay; the
    endpoint's own h at an endpoint.
    """

    first_slot: int
    samples: Samples
    coefficients: Coefficients


@dataclass(frozen=True, slots=True)
class Conditions:
    """h as (slot, link) and N0 by slot, for a batch's uplink slots and the one slot after them."""

    first_slot: int
    h: Coefficients
    n0: Floats


class Air:
    """Applies fading, superposition and noise. Links are reciprocal within a slot."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._seed = timeline.at(0).drawn_seed
        self._fading = Fading(timeline.at(0))

    def conditions(self, first_slot: int, count: int) -> Conditions:
        """Draw the channel for `count` uplink slots, within which no setting changes."""
        during, after = self._timeline.at(first_slot), self._timeline.at(first_slot + count)
        fades = self._fading.draw(first_slot, count + 1)
        h = fades * _amplitudes(during)
        n0 = np.full(count + 1, during.n0, np.float32)
        if after is not during:
            h[count], n0[count] = fades[count] * _amplitudes(after), after.n0
        return Conditions(first_slot, h, n0)

    def uplink(self, conditions: Conditions, x_a: Samples, x_b: Samples) -> Reception:
        """Return y_r(n) = h_a(n)·x_a(n) + h_b(n)·x_b(n) + w."""
        y, audible = superpose(x_a, x_b, conditions.h)
        add_noise(y, conditions.n0, self._seed, Purpose.NOISE_RELAY.value, conditions.first_slot)
        return Reception(conditions.first_slot, y, audible)

    def downlink(self, conditions: Conditions, x_r: Samples, link: int) -> Reception:
        """Return y(n+1) = h(n+1)·x_r(n+1) + w at A (link 0) or B (link 1)."""
        first_slot = conditions.first_slot + 1
        y, audible = propagate(x_r, conditions.h[1:], link)
        add_noise(y, conditions.n0[1:], self._seed, Purpose.NOISE_A.value + link, first_slot)
        return Reception(first_slot, y, audible)


def _amplitudes(settings: ChannelSettings) -> Floats:
    return np.array((10 ** (settings.gain_a_db / 20), 10 ** (settings.gain_b_db / 20)), np.float32)
