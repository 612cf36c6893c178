"""The links' taps: their fading, with the phase and the gains that the settings give."""

from collections import deque
from typing import NamedTuple

import numpy as np

from twrc.channel.block.fading import fadings_of
from twrc.channel.kernels.arrays import Taps
from twrc.channel.models.paths import Paths
from twrc.channel.models.taps import path_taps
from twrc.channel.settings.channel import ChannelSettings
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
    """Draws each path's coefficient, h = 10^(gain_db/20)·√power·u, and caches recent draws.

    u is the path's fading with a mean power of 1, and `power` is its share of the link's power.
    """

    def __init__(self, settings: ChannelSettings, paths: Paths) -> None:
        self._topology, self._amplitudes = topology_of(settings), np.sqrt(paths.powers)
        self._paths = fadings_of(settings, paths)
        self._carrier_gains = self._amplitudes * path_taps(settings, paths.delays).sum(axis=1)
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
            fades = self._aligned(fades)
        gains = self._amplitudes * 10 ** (self._topology.gain_db(settings, link) / 20)
        taps = fades * gains.astype(np.float32)
        self._draws[link].appendleft(_Draw(settings, first_slot, taps))
        return taps[:count]

    def _aligned(self, fades: Taps) -> Taps:
        """Rotate all paths by one phase per slot, to make the response at the carrier real.

        Aligning each path by itself would make them add up in phase, and so add power.
        """
        if fades.shape[1] == 1:
            return np.abs(fades).astype(np.complex64)
        at_carrier = (fades * self._carrier_gains).sum(axis=1, keepdims=True)
        turned: Taps = (fades * np.exp(-1j * np.angle(at_carrier))).astype(np.complex64)
        return turned
