"""The paper's medium, in which a fade lasts a slot."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from twrc.channel.block.links import Links
from twrc.channel.block.notices import notices
from twrc.channel.block.superposition import FlatHops
from twrc.channel.kernels.arrays import Coefficients, Samples, TapCube, Taps
from twrc.channel.models.notices import announce
from twrc.channel.models.paths import paths_of
from twrc.channel.pipeline.medium import Medium, SettingsBySlot, Stretch
from twrc.channel.settings.channel import ChannelSettings
from twrc.channel.topology import topology_of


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


class BlockMedium(Medium):
    """Applies fading, offsets and superposition. Links are reciprocal within a slot."""

    def __init__(self, timeline: SettingsBySlot) -> None:
        super().__init__(timeline)
        settings = timeline.at(0)
        topology, paths = topology_of(settings), paths_of(settings)
        self._links = Links(settings, paths)
        announce(notices(settings, paths))
        self._hops = {
            role: [(link, _amplitude(settings, sender)) for sender, link in hops]
            for role, hops in topology.hops_to.items()
        }
        self._antennas: dict[str, Antenna]
        if settings.has_taps:
            from twrc.channel.block.delay_lines import DelayLines

            self._antennas = {role: DelayLines(settings, paths, role) for role in topology.roles}
        else:
            self._antennas = {role: FlatHops(settings, role) for role in topology.roles}

    def gain_db(self, link: int, slot: int) -> float:
        settings = self._timeline.at(slot)
        return topology_of(settings).gain_db(settings, link)

    def _superpose(
        self, receiver: str, first_slot: int, sent: Sequence[Samples], stretches: list[Stretch]
    ) -> tuple[Samples, Coefficients, TapCube | None]:
        fades = []
        for link, amplitude in self._hops[receiver]:
            h = self._taps(link, stretches)
            fades.append(h if amplitude == 1 else h * np.float32(amplitude))
        return self._antennas[receiver].superpose(sent, fades, first_slot)

    def taps(self, link: int, first_slot: int, count: int) -> Taps:
        """Return a link's h in some slots, as (slot, path)."""
        return self._taps(link, self._stretches(first_slot, count))

    def _taps(self, link: int, stretches: list[Stretch]) -> Taps:
        if len(stretches) == 1:
            return self._links.taps(link, *stretches[0])
        return np.concatenate([self._links.taps(link, *stretch) for stretch in stretches])


def _amplitude(settings: ChannelSettings, sender: str) -> float:
    return math.pow(10, topology_of(settings).power_db(settings, sender) / 20)
