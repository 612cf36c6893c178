"""Fading models: a link's taps in given slots."""

from collections.abc import Callable
from typing import Protocol

from twrc.channel.base.family import Family
from twrc.channel.base.kernels.arrays import Taps
from twrc.channel.base.settings import ChannelSettings


class Fading(Protocol):
    """A pure function of the link and the slot number. It is made for one path of each link."""

    def draw(self, link: int, first_slot: int, count: int) -> Taps:
        """Return u, as (slot, 1), with a mean power of 1."""


FADINGS = Family[Callable[[ChannelSettings, int], Fading]](
    __name__,
    {"block": "block:BlockFading", "doppler": "doppler:ClarkeFading", "trace": "traced:Trace"},
)


def fading_of(settings: ChannelSettings, path: int) -> Fading:
    """Return the model that the settings call for."""
    name = "trace" if settings.channel_trace else "doppler" if settings.doppler_hz else "block"
    return FADINGS[name](settings, path)
