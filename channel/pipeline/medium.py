"""The channel between the nodes, slot by slot."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from twrc.channel.kernels.arrays import Coefficients, ComplexCube, Flags, Floats, Samples, TapCube
from twrc.channel.kernels.random_streams import Purpose, named_seed, stream
from twrc.channel.models.noise import add_noise
from twrc.channel.settings.channel import ChannelSettings
from twrc.channel.topology import RELAY, topology_of

# A node refuses a tick whose N0 is ten times this.
_MOST_SELF_INTERFERENCE = 1e11

Stretch = tuple[ChannelSettings, int, int]
"""Consecutive slots with the same settings, as (settings, first slot, number of slots)."""


class SettingsBySlot(Protocol):
    """What the air needs of a run's timeline."""

    def at(self, slot: int) -> ChannelSettings:
        """Return the settings that hold in a slot."""

    def next_change(self, slot: int) -> int:
        """Return the first later slot in which something changes."""


@dataclass(slots=True)
class Reception:
    """What one receiver hears in consecutive slots.

    `samples` is y with its noise, as (slot, sample). `n0` is the noise variance per complex sample
    in the first slot. If that may differ between nodes or slots, `noise` holds it for each slot.

    `coefficients` holds the true h as (slot, hop), in the order of the topology's hops. It includes
    the transmit power and the constant factor of any frequency or timing offset, and it is 0 where
    the transmitter is silent.

    For tapped delay lines, `taps` holds the impulse responses as (slot, hop, tap). A coefficient is
    then only a summary: √Σ|h|² over the taps, at the phase of the strongest.

    All of that is the first antenna's, and `further_antennas` has the receptions of any others.

    If the relay oversamples, `differences` holds early[k] - late[k] for the N symbols and then
    early[N], as (slot, N + 1). B's coefficient then has no factor for the timing offset.

    The gains of sources that precode are part of the coefficients and the taps. If they differ
    within a slot, `symbol_gains` holds the further factor of each symbol, as (slot, hop, symbol).
    """

    first_slot: int
    samples: Samples
    coefficients: Coefficients
    n0: float = 0.0
    taps: TapCube | None = None
    noise: Floats | None = None
    further_antennas: tuple["Reception", ...] = ()
    differences: Samples | None = None
    symbol_gains: ComplexCube | None = None

    @property
    def further_samples(self) -> list[Samples]:
        """The (slot, sample) arrays that follow `samples` in each row of a tick."""
        if self.differences is not None:
            return [self.differences]
        return [antenna.samples for antenna in self.further_antennas]

    @property
    def impulse_responses(self) -> TapCube:
        """The taps as (slot, hop, tap). A flat link has one tap, which is its coefficient."""
        return self.coefficients[:, :, None] if self.taps is None else self.taps


class Medium(ABC):
    """What lies between the radios. A subclass gives the links, and this class adds the noise."""

    def __init__(self, timeline: SettingsBySlot) -> None:
        self._timeline = timeline
        settings = timeline.at(0)
        roles = topology_of(settings).roles
        self._seed, self._noise_varies = settings.drawn_seed, settings.noise_varies
        self._noises = {role: stream(Purpose.NOISE, n) for n, role in enumerate(roles)}
        # Each of the relay's further antennas has its own seed, for its noise and its fades.
        further = range(1, settings.relay_antennas)
        self._antenna_seeds = [named_seed(self._seed, f"antenna {n}") for n in further]
        self._n0_of, self._n0 = settings, np.empty(0, np.float32)

    def interferers(self, receiver: str) -> list[str]:
        """Return the nodes whose samples a receiver needs, besides those of its neighbours."""
        return []

    def receive(
        self, receiver: str, first_slot: int, sent: Sequence[Samples], sends: Flags | None = None
    ) -> Reception:
        """Return what a receiver hears: y = Σ h·x + w over its hops, with w ~ CN(0, N0).

        `sent` holds each hop's x as (slot, sample), in the order of the topology's hops, and then
        the x of each interferer. `sends` flags the slots in which the receiver itself sends, where
        its self-interference adds to N0.
        """
        stretches = self._stretches(first_slot, len(sent[0]))
        heard = self._superpose(receiver, first_slot, sent, stretches)
        n0 = self._noise_powers(receiver, stretches)
        if sends is not None:
            n0 = (n0 + sends * self._self_interference(receiver, stretches)).astype(np.float32)
        add_noise(heard.samples, n0, self._seed, self._noises[receiver], first_slot)
        for antenna, seed in zip(heard.further_antennas, self._antenna_seeds, strict=False):
            add_noise(antenna.samples, n0, seed, self._noises[receiver], first_slot)
        self._finish(receiver, heard)
        varies = self._noise_varies or sends is not None
        heard.n0, heard.noise = n0.item(0), n0 if varies else None
        return heard

    def uplinks(self, first_slot: int, count: int) -> tuple[TapCube, Floats]:
        """Return the CSI that the relay's first antenna will have in some slots, if both send.

        These are the taps, as (slot, source, tap), and each slot's N0 without self-interference.
        """
        stretches = self._stretches(first_slot, count)
        return self._uplink_taps(stretches), self._noise_powers(RELAY, stretches)

    @abstractmethod
    def _uplink_taps(self, stretches: list[Stretch]) -> TapCube:
        """Return the taps for `uplinks`."""

    @abstractmethod
    def gain_db(self, link: int, slot: int) -> float:
        """Return a link's mean gain from A's side in a slot."""

    @abstractmethod
    def _superpose(
        self, receiver: str, first_slot: int, sent: Sequence[Samples], stretches: list[Stretch]
    ) -> Reception:
        """Return what a receiver hears at each of its antennas, before noise."""

    def _finish(self, receiver: str, heard: Reception) -> None:  # noqa: B027
        """Do to the samples, in place, whatever a receiver's hardware does after the noise."""

    def _noise_powers(self, receiver: str, stretches: list[Stretch]) -> Floats:
        """Return a receiver's N0 in each slot."""
        return self._scenario_n0(stretches)

    def _own_gain_db(self, node: str) -> float:
        """Return the level at which a node would hear itself if it cancelled nothing."""
        settings = self._timeline.at(0)
        return topology_of(settings).power_db(settings, node)

    def _self_interference(self, node: str, stretches: list[Stretch]) -> NDArray[np.float64]:
        """Return, by slot, the power that is left of a node's own signal after cancellation."""
        levels = [settings.self_interference_db for settings, _, _ in stretches]
        levels_db = np.array([-math.inf if level is None else level for level in levels])
        powers = 10 ** ((levels_db + self._own_gain_db(node)) / 10)
        return np.repeat(powers.clip(max=_MOST_SELF_INTERFERENCE), [n for _, _, n in stretches])

    def _scenario_n0(self, stretches: list[Stretch]) -> Floats:
        if len(stretches) > 1:
            return np.concatenate([self._scenario_n0([stretch]) for stretch in stretches])
        settings, _, count = stretches[0]
        if settings is not self._n0_of or len(self._n0) < count:
            self._n0_of, self._n0 = settings, np.full(count, settings.n0, np.float32)
        return self._n0[:count]

    def _stretches(self, start: int, count: int) -> list[Stretch]:
        """Split a range of slots at each slot in which the settings change."""
        last, stretches = start + count, []
        while start < last:
            end = self._timeline.next_change(start)
            end = end if start < end < last else last
            stretches.append((self._timeline.at(start), start, end - start))
            start = end
        return stretches
