"""The air between the nodes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from twrc.channel.air.links import Links
from twrc.channel.air.noise import add_noise
from twrc.channel.air.superposition import FlatHops
from twrc.channel.base.kernels.arrays import Coefficients, Samples, TapCube, Taps
from twrc.channel.base.settings import ChannelSettings
from twrc.channel.base.streams import Purpose, stream
from twrc.channel.topology import topology_of


class SettingsBySlot(Protocol):
    """What the air needs of a run's timeline."""

    def at(self, slot: int) -> ChannelSettings:
        """Return the settings that hold in a slot."""

    def next_change(self, slot: int) -> int:
        """Return the first later slot in which something changes."""


class Antenna(Protocol):
    """The hops to one receiver."""

    def superpose(
        self, sent: Sequence[Samples], fades: Sequence[Taps], first_slot: int
    ) -> tuple[Samples, Coefficients, TapCube | None]:
        """Return y before noise, and a `Reception`'s coefficients and taps. fades: (slot, path)."""


@dataclass(slots=True)
class Reception:
    """What one receiver hears in consecutive slots.

    coefficients: the true ones, in the order of the topology's hops, and 0 for a silent
    transmitter. They include its power, and what `Offsets` makes of h.
    n0: the noise power in the first slot.
    taps: the same for links that are delay lines. A coefficient then only sums up a hop's taps.
    """

    first_slot: int
    samples: Samples
    coefficients: Coefficients
    n0: float = 0.0
    taps: TapCube | None = None

    @property
    def impulse_responses(self) -> TapCube:
        """The taps, of which a flat link has one."""
        return self.coefficients[:, :, None] if self.taps is None else self.taps


class Air:
    """Applies fading, offsets, superposition and noise. Links are reciprocal within a slot."""

    def __init__(self, timeline: SettingsBySlot) -> None:
        self._timeline = timeline
        settings = timeline.at(0)
        topology = topology_of(settings)
        self._seed, powers = settings.drawn_seed, [1.0]
        self._noises = {role: stream(Purpose.NOISE, n) for n, role in enumerate(topology.roles)}
        self._hops = {
            role: [(link, _amplitude(settings, sender)) for sender, link in hops]
            for role, hops in topology.hops_to.items()
        }
        self._antennas: dict[str, Antenna]
        if settings.has_taps:
            from twrc.channel.air.multipath.delay_lines import DelayLines
            from twrc.channel.air.multipath.profile import paths_of

            paths = paths_of(settings)
            powers = paths.powers.tolist()
            self._antennas = {role: DelayLines(settings, paths, role) for role in topology.roles}
        else:
            self._antennas = {role: FlatHops(settings, role) for role in topology.roles}
        self._links = Links(settings, powers)

    def receive(self, receiver: str, first_slot: int, sent: Sequence[Samples]) -> Reception:
        """Return y(n) = Σ h(n)·x(n) + w. sent: x of each hop to the receiver."""
        count, fades = len(sent[0]), []
        for link, amplitude in self._hops[receiver]:
            h = self.taps(link, first_slot, count)
            fades.append(h if amplitude == 1 else h * np.float32(amplitude))
        y, audible, taps = self._antennas[receiver].superpose(sent, fades, first_slot)
        n0 = np.empty(count, np.float32)
        for settings, start, end in self._stretches(first_slot, count):
            n0[start - first_slot : end - first_slot] = settings.n0
        add_noise(y, n0, self._seed, self._noises[receiver], first_slot)
        return Reception(first_slot, y, audible, float(n0[0]), taps)

    def taps(self, link: int, first_slot: int, count: int) -> Taps:
        """Return a link's h in some slots, as (slot, path)."""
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
