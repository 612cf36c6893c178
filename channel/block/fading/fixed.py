"""Paths that do not fade: each keeps one phase for the whole run."""

from twrc.channel.block.fading.block import BlockFading
from twrc.channel.kernels.arrays import Taps
from twrc.channel.settings.channel import ChannelSettings


class FixedPhase:
    """u = exp(jθ), where θ is uniform and is drawn once for each link and path.

    A new θ in each slot would make a link with several paths fade, since the paths would add up
    differently each time.
    """

    def __init__(self, settings: ChannelSettings, path: int, _los_fraction: float) -> None:
        self._phases = BlockFading(settings, path, 1.0)

    def draw(self, link: int, first_slot: int, count: int) -> Taps:
        return self._phases.draw(link, 0, 1).repeat(count, axis=0)
