"""The links' taps: their fading, with the phase and the gains that the settings give."""

from collections import deque
from collections.abc import Sequence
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
    """Gives h = 10^(gain/20)·√power·u for each path, and remembers the latest draws."""

    def __init__(self, settings: ChannelSettings, powers: Sequence[float]) -> None:
        self._topology, self._amplitudes = topology_of(settings), np.sqrt(powers)
        self._paths = [fading_of(settings, path) for path in range(len(powers))]
        self._draws = [deque[_Draw](maxlen=_KEPT_DRAWS) for _ in range(self._topology.links)]

    def taps(self, link: int, settings: ChannelSettings, first_slot: int, count: int) -> Taps:
        """Return a link's h, as (slot, path), in slots that all have these settings."""
        for draw in self._draws[link]:
            start = first_slot - draw.first_slot
            if draw.settings is settings and 0 <= start <= len(draw.taps) - count:
                return draw.taps[start : start + count]
        drawn = [path.draw(link, first_slot, max(count + 1, _AHEAD_SLOTS)) for path in self._paths]
        fades = drawn[0] if len(drawn) == 1 else np.hstack(drawn)
        if settings.phase == "aligned":
            fades = np.abs(fades).astype(np.complex64)
        gains = self._amplitudes * 10 ** (self._topology.gain_db(settings, link) / 20)
        taps = fades * gains.astype(np.float32)
        self._draws[link].appendleft(_Draw(settings, first_slot, taps))
        return taps[:count]
