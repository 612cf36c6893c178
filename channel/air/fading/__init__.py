"""Fading models: a link's taps in given slots."""

from collections.abc import Callable
from typing import Protocol

from twrc.channel.air.multipath.profile import Paths
from twrc.channel.base.family import Family
from twrc.channel.kernels.arrays import Taps
from twrc.channel.settings.channel import ChannelSettings


class Fading(Protocol):
    """A pure function of the link and the slot number. It is made for one path of each link."""

    def draw(self, link: int, first_slot: int, count: int) -> Taps:
        """Return u, as (slot, 1), with a mean power of 1."""


FADINGS = Family[Callable[[ChannelSettings, int, float], Fading]](
    __name__,
    {
        "block": "block:BlockFading",
        "doppler": "doppler:ClarkeFading",
        "fixed": "fixed:FixedPhase",
        "trace": "traced:Trace",
    },
)
"""Each is made from the settings, the path's number and its line-of-sight fraction."""


def fadings_of(settings: ChannelSettings, paths: Paths) -> list[Fading]:
    """Return the model that the settings call for, once for each path."""
    name = "trace" if settings.channel_trace else "doppler" if settings.doppler_hz else "block"
    model = FADINGS["fixed" if paths.fixed else name]
    later = (model(settings, path, 0.0) for path in range(1, len(paths.powers)))
    return [model(settings, 0, paths.los_fraction), *later]
