"""The air between the nodes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np

from twrc.channel.air.links import Links
from twrc.channel.air.noise import add_noise
from twrc.channel.air.superposition import propagate, superpose
from twrc.channel.base.kernels.arrays import Coefficients, Samples, Taps
from twrc.channel.base.settings import ChannelSettings
from twrc.channel.base.streams import Purpose, stream
from twrc.channel.topology import topology_of

if TYPE_CHECKING:
    from twrc.channel.air.offsets import Offsets


class SettingsBySlot(Protocol):
    """What the air needs of a run's timeline."""

    def at(self, slot: int) -> ChannelSettings:
        """Return the settings that hold in a slot."""

    def next_change(self, slot: int) -> int:
        """Return the first later slot in which something changes."""


@dataclass(slots=True)
class Reception:
    """What one receiver hears in consecutive slots.

    coefficients: the true ones, in the order of the topology's hops, and 0 for a silent
    transmitter. They include its power, and what `Offsets` makes of h.
    n0: the noise power in the first slot.
    """

    first_slot: int
    samples: Samples
    coefficients: Coefficients
    n0: float = 0.0


class Air:
    """Applies fading, offsets, superposition and noise. Links are reciprocal within a slot."""

    def __init__(self, timeline: SettingsBySlot) -> None:
        self._timeline = timeline
        settings = timeline.at(0)
        topology = topology_of(settings)
        self._seed, self._links = settings.drawn_seed, Links(settings)
        self._noises = {role: stream(Purpose.NOISE, n) for n, role in enumerate(topology.roles)}
        self._hops = {
            role: [
                (link, _amplitude(settings, sender), _offsets(settings, sender, role))
                for sender, link in hops
            ]
            for role, hops in topology.hops_to.items()
        }

    def receive(self, receiver: str, first_slot: int, sent: Sequence[Samples]) -> Reception:
        """Return y(n) = Σ h(n)·x(n) + w. sent: x of each hop to the receiver."""
        count, signals = len(sent[0]), []
        for x, (link, amplitude, offsets) in zip(sent, self._hops[receiver], strict=True):
            h = self.taps(link, first_slot, count)
            h = h if amplitude == 1 else h * np.float32(amplitude)
            signals.append(offsets.apply(x, h, first_slot) if offsets else (x, h))
        first, *others = signals
        y, audible = superpose(*first, *others[0]) if others else propagate(*first)
        n0 = np.empty(count, np.float32)
        for settings, start, end in self._stretches(first_slot, count):
            n0[start - first_slot : end - first_slot] = settings.n0
        add_noise(y, n0, self._seed, self._noises[receiver], first_slot)
        return Reception(first_slot, y, audible, float(n0[0]))

    def taps(self, link: int, first_slot: int, count: int) -> Taps:
        """Return a link's h in some slots."""
        parts = [
            self._links.taps(link, settings, start, end - start)
            for settings, start, end in self._stretches(first_slot, count)
        ]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _stretches(self, start: int, count: int) -> Iterator[tuple[ChannelSettings, int, int]]:
        """Cut slots where the settings change."""
        last = start + count
        while start < last:
            end = self._timeline.next_change(start)
            end = end if start < end < last else last
            yield self._timeline.at(start), start, end
            start = end


def _amplitude(settings: ChannelSettings, sender: str) -> float:
    return math.pow(10, topology_of(settings).power_db(settings, sender) / 20)


def _offsets(settings: ChannelSettings, sender: str, receiver: str) -> "Offsets | None":
    topology = topology_of(settings)
    cfo_hz = topology.cfo_hz(settings, sender, receiver)
    late = topology.timing_offset(settings, sender)
    if not cfo_hz and not late:
        return None
    from twrc.channel.air.offsets import Offsets

    return Offsets(settings, cfo_hz, late)
