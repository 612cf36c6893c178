"""Errors of synchronisation: a carrier frequency offset (CFO), and symbols that arrive late.

Each error is split into two parts. One is constant over a slot, and becomes part of the channel
coefficient, so a receiver with perfect CSI knows it. The other distorts the samples within the
slot, and no receiver is given it.
"""

from fractions import Fraction

import numpy as np

from twrc.channel.kernels.arrays import Complexes, Samples, Taps
from twrc.channel.kernels.compiled import kernel
from twrc.channel.models.phases import as_phases, sum_sinusoids
from twrc.channel.settings.channel import ChannelSettings


class Rotation:
    """A CFO: θ = 2π·cfo_hz·T·(n + k/L) in sample k of slot n, for slots of T seconds and L samples.

    `ramp` holds exp(jθ) for each sample, divided by its value in the middle of the slot.
    """

    def __init__(self, settings: ChannelSettings, cfo_hz: float) -> None:
        length = settings.frame_samples
        turns_per_slot = Fraction(cfo_hz) * Fraction(settings.slot_ms) / 1000
        middle = Fraction(length - 1, 2 * length)
        from_middle = np.arange(length) / length - float(middle)
        self.ramp = np.exp(2j * np.pi * float(turns_per_slot) * from_middle).astype(np.complex64)
        self._start, self._step = as_phases([turns_per_slot * middle]), as_phases([turns_per_slot])

    def turns(self, first_slot: int, count: int) -> Complexes:
        """Return exp(jθ) in the middle of each slot."""
        return sum_sinusoids(self._start, self._step, np.arange(first_slot, first_slot + count))


class Offsets:
    """Offsets on a flat hop: x[k] becomes exp(jθ)·((1-τ)·x[k] + τ·x[k-1]), with x[-1] = 0.

    τ is `late`, in symbols. The taps are those of a rectangular pulse and its matched filter.
    """

    def __init__(self, settings: ChannelSettings, cfo_hz: float, late: float) -> None:
        self._rotation, self._late = Rotation(settings, cfo_hz), late

    def apply(self, x: Samples, h: Taps, first_slot: int) -> tuple[Samples, Taps]:
        """Return a distorted x, (slot, sample), and a new h, (slot, 1), whose product arrives.

        The new h is h·(1-τ)·exp(jθ), with θ taken in the middle of the slot. It is the gain of the
        wanted symbol. The interference from the previous symbol and the rotation within the slot go
        into x.
        """
        turns = self._rotation.turns(first_slot, len(x))
        return _distort(x, h, turns, self._rotation.ramp, self._late)


@kernel
def _distort(
    x: Samples, h: Taps, turns: Complexes, ramp: Complexes, late: float
) -> tuple[Samples, Taps]:
    distorted, turned = np.empty_like(x), h.copy()
    spill = np.float32(late / (1 - late))
    for row in range(len(x)):
        turned[row, 0] *= (1 - late) * turns[row]
        distorted[row, 0] = ramp[0] * x[row, 0]
        for index in range(len(ramp) - 1):
            mixed = x[row, index + 1] + spill * x[row, index]
            distorted[row, index + 1] = ramp[index + 1] * mixed
    return distorted, turned
