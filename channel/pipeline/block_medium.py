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
from twrc.channel.models.paths import Paths, paths_of
from twrc.channel.pipeline.medium import Medium, Reception, SettingsBySlot, Stretch
from twrc.channel.settings.channel import ChannelSettings
from twrc.channel.topology import RELAY, topology_of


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
        self._antennas = {role: _antenna(settings, paths, role) for role in topology.roles}
        reseeded = (settings.model_copy(update={"seed": seed}) for seed in self._antenna_seeds)
        self._further = [(Links(each, paths), _antenna(each, paths, RELAY)) for each in reseeded]

    def gain_db(self, link: int, slot: int) -> float:
        settings = self._timeline.at(slot)
        return topology_of(settings).gain_db(settings, link)

    def _superpose(
        self, receiver: str, first_slot: int, sent: Sequence[Samples], stretches: list[Stretch]
    ) -> Reception:
        fades = self._fades(self._links, receiver, stretches)
        y, h, taps = self._antennas[receiver].superpose(sent, fades, first_slot)
        heard = Reception(first_slot, y, h, taps=taps)
        for links, antenna in self._further if receiver == RELAY else ():
            y, h, taps = antenna.superpose(sent, self._fades(links, RELAY, stretches), first_slot)
            heard.further_antennas += (Reception(first_slot, y, h, taps=taps),)
        return heard

    def _uplink_taps(self, stretches: list[Stretch]) -> TapCube:
        fades, (settings, first_slot, _) = self._fades(self._links, RELAY, stretches), stretches[0]
        # A probe that is never silent shows the taps with the offsets, as the relay is given them.
        probe = np.ones((len(fades[0]), settings.frame_samples), np.complex64)
        _, h, taps = self._antennas[RELAY].superpose((probe, probe), fades, first_slot)
        return h[:, :, None] if taps is None else taps

    def taps(self, link: int, first_slot: int, count: int) -> Taps:
        """Return a link's h in some slots, as (slot, path)."""
        return _taps(self._links, link, self._stretches(first_slot, count))

    def _fades(self, links: Links, receiver: str, stretches: list[Stretch]) -> list[Taps]:
        """Return the h of each hop to a receiver, with its sender's power."""
        fades = []
        for link, amplitude in self._hops[receiver]:
            h = _taps(links, link, stretches)
            fades.append(h if amplitude == 1 else h * np.float32(amplitude))
        return fades


def _taps(links: Links, link: int, stretches: list[Stretch]) -> Taps:
    if len(stretches) == 1:
        return links.taps(link, *stretches[0])
    return np.concatenate([links.taps(link, *stretch) for stretch in stretches])


def _antenna(settings: ChannelSettings, paths: Paths, receiver: str) -> Antenna:
    if not settings.has_taps:
        return FlatHops(settings, receiver)
    from twrc.channel.block.delay_lines import DelayLines

    return DelayLines(settings, paths, receiver)


def _amplitude(settings: ChannelSettings, sender: str) -> float:
    return math.pow(10, topology_of(settings).power_db(settings, sender) / 20)
