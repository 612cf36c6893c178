"""The links' taps: their fading, with the phase and the gains that the settings give."""

from collections import deque
from typing import NamedTuple

import numpy as np

from twrc.channel.air.fading import fading_of
from twrc.channel.base.kernels.arrays import Taps
from twrc.channel.base.settings import ChannelSettings
from twrc.channel.topology import topology_of

# Drawing many slots costs no more than drawing one, so small batches share a draw.
_AHEAD_SLOTS = 128
# Both ends of a link ask for the same slots, one of them some batches after the other.
_KEPT_DRAWS = 5


class _Draw(NamedTuple):
    settings: ChannelSettings
    first_slot: int
    taps: Taps


class Links:
    """Gives h = 10^(gain/20)·u, and remembers the latest draws."""

    def __init__(self, settings: ChannelSettings) -> None:
        self._topology, self._fading = topology_of(settings), fading_of(settings)
        self._draws = [deque[_Draw](maxlen=_KEPT_DRAWS) for _ in range(self._topology.links)]

    def taps(self, link: int, settings: ChannelSettings, first_slot: int, count: int) -> Taps:
        """Return a link's taps in slots that all have these settings."""
        for draw in self._draws[link]:
            start = first_slot - draw.first_slot
            if draw.settings is settings and 0 <= start <= len(draw.taps) - count:
                return draw.taps[start : start + count]
        fades = self._fading.draw(link, first_slot, max(count + 1, _AHEAD_SLOTS))
        if settings.phase == "aligned":
            fades = np.abs(fades).astype(np.complex64)
        taps = fades * np.float32(10 ** (self._topology.gain_db(settings, link) / 20))
        self._draws[link].appendleft(_Draw(settings, first_slot, taps))
        return taps[:count]
