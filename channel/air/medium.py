"""The block-fading channel between the nodes, which is constant within each slot."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from twrc.channel.air.links import Links
from twrc.channel.air.multipath.profile import paths_of
from twrc.channel.air.noise import add_noise
from twrc.channel.air.notices import announce, notices
from twrc.channel.air.superposition import FlatHops
from twrc.channel.kernels.arrays import Coefficients, Floats, Samples, TapCube, Taps
from twrc.channel.kernels.random_streams import Purpose, stream
from twrc.channel.settings.channel import ChannelSettings
from twrc.channel.topology import topology_of

_Stretch = tuple[ChannelSettings, int, int]
"""Consecutive slots with the same settings, as (settings, first slot, number of slots)."""


class SettingsBySlot(Protocol):
    """What the air needs of a run's timeline."""

    def at(self, slot: int) -> ChannelSettings:
        """Return the settings that hold in a slot."""

    def next_change(self, slot: int) -> int:
        """Return the first later slot in which something changes."""


class Antenna(Protocol):
    """Adds up the signals that reach one receiver, over flat or over multipath links."""

    def superpose(
        self, sent: Sequence[Samples], fades: Sequence[Taps], first_slot: int
    ) -> tuple[Samples, Coefficients, TapCube | None]:
        """Return y = Σ h·x before noise, and the coefficients and taps for a `Reception`.

        `sent` holds each hop's x as (slot, sample), and `fades` its h as (slot, path). y is (slot,
        sample). Over links with taps the product is a convolution; over flat links the returned
        taps are None.
        """


@dataclass(slots=True)
class Reception:
    """What one receiver hears in consecutive slots.

    `samples` is y with its noise, as (slot, sample). `n0` is the noise variance per complex sample
    in the first slot.

    `coefficients` holds the true h as (slot, hop), in the order of the topology's hops. It includes
    the transmit power and the constant factor of any frequency or timing offset, and it is 0 where
    the transmitter is silent.

    For tapped delay lines, `taps` holds the impulse responses as (slot, hop, tap). A coefficient is
    then only a summary: √Σ|h|² over the taps, at the phase of the strongest.
    """

    first_slot: int
    samples: Samples
    coefficients: Coefficients
    n0: float = 0.0
    taps: TapCube | None = None

    @property
    def impulse_responses(self) -> TapCube:
        """The taps as (slot, hop, tap). A flat link has one tap, which is its coefficient."""
        return self.coefficients[:, :, None] if self.taps is None else self.taps


class BlockMedium:
    """Applies fading, offsets, superposition and noise. Links are reciprocal within a slot."""

    def __init__(self, timeline: SettingsBySlot) -> None:
        self._timeline = timeline
        settings = timeline.at(0)
        topology = topology_of(settings)
        self._seed, paths = settings.drawn_seed, paths_of(settings)
        self._links = Links(settings, paths)
        announce(notices(settings, paths))
        self._noises = {role: stream(Purpose.NOISE, n) for n, role in enumerate(topology.roles)}
        self._hops = {
            role: [(link, _amplitude(settings, sender)) for sender, link in hops]
            for role, hops in topology.hops_to.items()
        }
        self._antennas: dict[str, Antenna]
        if settings.has_taps:
            from twrc.channel.air.delay_lines import DelayLines

            self._antennas = {role: DelayLines(settings, paths, role) for role in topology.roles}
        else:
            self._antennas = {role: FlatHops(settings, role) for role in topology.roles}
        self._n0_of, self._n0 = settings, np.empty(0, np.float32)

    def receive(self, receiver: str, first_slot: int, sent: Sequence[Samples]) -> Reception:
        """Return what a receiver hears: y = Σ h·x + w over its hops, with w ~ CN(0, N0).

        `sent` holds each hop's x as (slot, sample), in the order of the topology's hops.
        """
        count, fades = len(sent[0]), []
        stretches = self._stretches(first_slot, count)
        for link, amplitude in self._hops[receiver]:
            h = self._taps(link, stretches)
            fades.append(h if amplitude == 1 else h * np.float32(amplitude))
        y, audible, taps = self._antennas[receiver].superpose(sent, fades, first_slot)
        n0 = self._noise_powers(stretches)
        add_noise(y, n0, self._seed, self._noises[receiver], first_slot)
        return Reception(first_slot, y, audible, n0.item(0), taps)

    def taps(self, link: int, first_slot: int, count: int) -> Taps:
        """Return a link's h in some slots, as (slot, path)."""
        return self._taps(link, self._stretches(first_slot, count))

    def _taps(self, link: int, stretches: list[_Stretch]) -> Taps:
        if len(stretches) == 1:
            return self._links.taps(link, *stretches[0])
        return np.concatenate([self._links.taps(link, *stretch) for stretch in stretches])

    def _noise_powers(self, stretches: list[_Stretch]) -> Floats:
        if len(stretches) > 1:
            return np.concatenate([self._noise_powers([stretch]) for stretch in stretches])
        settings, _, count = stretches[0]
        if settings is not self._n0_of or len(self._n0) < count:
            self._n0_of, self._n0 = settings, np.full(count, settings.n0, np.float32)
        return self._n0[:count]

    def _stretches(self, start: int, count: int) -> list[_Stretch]:
        """Split a range of slots at each slot in which the settings change."""
        last, stretches = start + count, []
        while start < last:
            end = self._timeline.next_change(start)
            end = end if start < end < last else last
            stretches.append((self._timeline.at(start), start, end - start))
            start = end
        return stretches


def _amplitude(settings: ChannelSettings, sender: str) -> float:
    return math.pow(10, topology_of(settings).power_db(settings, sender) / 20)
