"""The air between the three nodes."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from twrc.channel.air.fading.block import BlockFading, ClarkeFading, Fading
from twrc.channel.air.noise import add_noise
from twrc.channel.air.offsets import Offsets
from twrc.channel.air.superposition import propagate, superpose
from twrc.channel.air.trace.reading import Trace
from twrc.channel.base.kernels.arrays import Coefficients, Floats, Samples
from twrc.channel.base.settings import ChannelSettings
from twrc.channel.base.streams import Purpose
from twrc.channel.timing.timeline import Timeline

# Drawing many slots costs no more than drawing one, so small batches share a draw.
_AHEAD_SLOTS = 128

# Plain integers: an enum's value is slow to fetch.
_NOISE_A, _NOISE_RELAY = Purpose.NOISE_A.value, Purpose.NOISE_RELAY.value


@dataclass(slots=True)
class Reception:
    """What one receiver hears in consecutive slots.

    coefficients: the true ones, 0 for a silent transmitter. (h_a, h_b) at the relay; the
    endpoint's own h at an endpoint. They include what `Offsets` makes of h.
    """

    first_slot: int
    samples: Samples
    coefficients: Coefficients


@dataclass(slots=True)
class Conditions:
    """h as (slot, link) and N0 by slot, for a batch's uplink slots and the one slot after them."""

    first_slot: int
    h: Coefficients
    n0: Floats


class Air:
    """Applies fading, offsets, superposition and noise. Links are reciprocal within a slot."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        settings = timeline.at(0)
        self._seed = settings.drawn_seed
        self._fading = _fading(settings)
        self._aligned = settings.phase == "aligned"
        self._ahead = settings, self._draw(settings, 0, 1)
        # Each end has one oscillator, so an offset on the way up is reversed on the way down.
        links = (0, settings.cfo_a_hz, 0.0), (1, settings.cfo_b_hz, settings.timing_offset)
        self._up = [_offsets(settings, link, cfo_hz, late) for link, cfo_hz, late in links]
        self._down = [_offsets(settings, link, -cfo_hz, 0.0) for link, cfo_hz, _ in links]

    def conditions(self, first_slot: int, count: int) -> Conditions:
        """Draw the channel for `count` uplink slots, within which no setting changes."""
        during, after = self._timeline.at(first_slot), self._timeline.at(first_slot + count)
        if after is not during:
            parts = self._draw(during, first_slot, count), self._draw(after, first_slot + count, 1)
            h, n0 = [part.h for part in parts], [part.n0 for part in parts]
            return Conditions(first_slot, np.concatenate(h), np.concatenate(n0))
        settings, ahead = self._ahead
        start = first_slot - ahead.first_slot
        if settings is not during or not 0 <= start < len(ahead.h) - count:
            ahead, start = self._draw(during, first_slot, max(count + 1, _AHEAD_SLOTS)), 0
            self._ahead = during, ahead
        end = start + count + 1
        return Conditions(first_slot, ahead.h[start:end], ahead.n0[start:end])

    def uplink(self, conditions: Conditions, x_a: Samples, x_b: Samples) -> Reception:
        """Return y_r(n) = h_a(n)·x_a(n) + h_b(n)·x_b(n) + w."""
        h, (offsets_a, offsets_b) = conditions.h, self._up
        if offsets_a:
            x_a, h = offsets_a.apply(x_a, h, conditions.first_slot)
        if offsets_b:
            x_b, h = offsets_b.apply(x_b, h, conditions.first_slot)
        y, audible = superpose(x_a, x_b, h)
        add_noise(y, conditions.n0, self._seed, _NOISE_RELAY, conditions.first_slot)
        return Reception(conditions.first_slot, y, audible)

    def downlink(self, conditions: Conditions, x_r: Samples, link: int) -> Reception:
        """Return y(n+1) = h(n+1)·x_r(n+1) + w at A (link 0) or B (link 1)."""
        first_slot, h = conditions.first_slot + 1, conditions.h[1:]
        if offsets := self._down[link]:
            x_r, h = offsets.apply(x_r, h, first_slot)
        y, audible = propagate(x_r, h, link)
        add_noise(y, conditions.n0[1:], self._seed, _NOISE_A + link, first_slot)
        return Reception(first_slot, y, audible)

    def _draw(self, settings: ChannelSettings, first_slot: int, count: int) -> Conditions:
        fades = self._fading.draw(first_slot, count)
        if self._aligned:
            fades = np.abs(fades).astype(np.complex64)
        n0 = np.full(count, settings.n0, np.float32)
        return Conditions(first_slot, fades * _amplitudes(settings), n0)


def _fading(settings: ChannelSettings) -> Fading:
    if settings.channel_trace is not None:
        return Trace(Path(settings.channel_trace), settings)
    return ClarkeFading(settings) if settings.doppler_hz else BlockFading(settings)


def _offsets(settings: ChannelSettings, link: int, cfo_hz: float, late: float) -> Offsets | None:
    return Offsets(settings, link, cfo_hz, late) if cfo_hz or late else None


def _amplitudes(settings: ChannelSettings) -> Floats:
    return np.array((10 ** (settings.gain_a_db / 20), 10 ** (settings.gain_b_db / 20)), np.float32)
