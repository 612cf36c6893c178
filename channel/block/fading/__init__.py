"""Fading models, which give the coefficient of one path of a link in any slot."""

from collections.abc import Callable
from typing import Protocol

from twrc.channel.base.family import Family
from twrc.channel.kernels.arrays import Taps
from twrc.channel.models.paths import Paths
from twrc.channel.settings.channel import ChannelSettings


class Fading(Protocol):
    """The fading of one path, on every link.

    The result must depend only on the link and the slot number, and not on earlier calls. A run
    then gives the same results however its slots are batched.
    """

    def draw(self, link: int, first_slot: int, count: int) -> Taps:
        """Return the complex64 fading coefficient u as (slot, 1). A model has E|u|² = 1."""


FADINGS = Family[Callable[[ChannelSettings, int, float], Fading]](
    __name__,
    {
        "block": "block:BlockFading",
        "doppler": "doppler:ClarkeFading",
        "fixed": "fixed:FixedPhase",
        "trace": "traced:Trace",
    },
)
"""Each model is made from the settings, the path's number and its line-of-sight fraction."""


def fadings_of(settings: ChannelSettings, paths: Paths) -> list[Fading]:
    """Return the model that the settings call for, once for each path."""
    name = "trace" if settings.channel_trace else "doppler" if settings.doppler_hz else "block"
    model = FADINGS["fixed" if paths.fixed else name]
    later = (model(settings, path, 0.0) for path in range(1, len(paths.powers)))
    return [model(settings, 0, paths.los_fraction), *later]
