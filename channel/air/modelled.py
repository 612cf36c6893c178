"""The paths of a link as a delay profile and a fading model give them."""

import math

import numpy as np
from numpy.typing import NDArray

from twrc.channel.air.delay_filter import DelayFilter
from twrc.channel.air.movement import Geometry, Reals
from twrc.channel.kernels.random_streams import Purpose, stream
from twrc.channel.models.paths import Paths
from twrc.channel.models.phases import sum_sinusoids, uniform
from twrc.channel.models.scatterers import SCATTERERS, scatterer_cosines

# Clarke's variable z is counted in steps of 2^-24 wavelengths, so that phases are exact integers.
_STEP_BITS = 24
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


class ModelledPaths:
    """u_k(t) = √s·exp(jθ)·exp(−j2π·d(t)/λ) + √(1−s)·g_k(z(t)) for each path and antenna pair.

    s is the line-of-sight fraction of the first path, and 0 for the others. θ is the sum of a drawn
    phase for each of the two antennas, so the line of sight has rank one. It is 0 for the first
    pair, and turns at `sight_hz`. Each g_k is a Clarke process of unit power in
    z(t) = doppler_hz·t + (distance travelled)/λ, made of a ring of scatterers.

    Without fading, each of several paths has such phases, and the whole is scaled to unit power.

    key: the link's own seed. pairs: a number for each pair of antennas, (rx, tx).
    mixing: the matrix that correlates the pairs' g_k, if they are not independent.
    """

    def __init__(
        self,
        paths: Paths,
        doppler_hz: float,
        sight_hz: float,
        geometry: Geometry,
        key: int,
        pairs: NDArray[np.int64],
        mixing: Reals | None,
    ) -> None:
        self.delays, self._mixing = paths.delays, mixing
        self._paths, self._doppler_hz, self._geometry = paths, doppler_hz, geometry
        self._sight_hz, self._key, self._pairs = sight_hz, key, pairs

    def fastest_hz(self, movement_hz: float) -> float:
        return self._doppler_hz + movement_hz

    def prepare(self, delay_filter: DelayFilter) -> NDArray[np.int64]:
        paths, count, pairs = self._paths, len(self.delays), self._pairs.ravel().tolist()
        places, values = delay_filter(self.delays)
        used = np.unique(places[values != 0])
        responses = np.zeros((count, places.max() + 1))
        np.put_along_axis(responses, places, values, axis=1)
        responses = np.sqrt(paths.powers)[:, None] * responses[:, used]
        turns = np.array([self._draw(Purpose.LINK_PHASES, p, 0, count) for p in pairs])
        if paths.fixed:
            self._steady = self._rank_one(turns) @ responses
            powers = delay_filter.power(used, self._steady)
            # Between two arrays, a scale for each pair of antennas would raise the paths' rank.
            self._steady /= np.sqrt(
                powers.mean() if min(self._pairs.shape) > 1 else powers[:, None]
            )
        else:
            turns[0] = 0
            first_path = math.sqrt(paths.los_fraction) * responses[0]
            self._steady = self._rank_one(turns[:, :1]) * first_path
        responses[0] *= math.sqrt(1 - paths.los_fraction)
        self._scattered = responses / math.sqrt(SCATTERERS)
        fades = not paths.fixed and responses.any()
        self._rings = [self._ring(p, k) for p in pairs for k in range(count * fades)]
        return used

    def corners(self, first_s: float, last_s: float, most: int) -> Reals:
        return np.empty(0)

    def taps(self, times_s: Reals) -> NDArray[np.complex128]:
        line_of_sight = self._geometry.line_of_sight(times_s)
        if self._sight_hz:
            line_of_sight *= np.exp(2j * np.pi * (self._sight_hz * times_s % 1))
        taps: NDArray[np.complex128] = line_of_sight[:, None, None] * self._steady
        if self._rings:
            z = self._doppler_hz * times_s + self._geometry.wavelengths_travelled(times_s)
            steps = np.rint(z % 2.0 ** (62 - _STEP_BITS) * 2.0**_STEP_BITS).astype(np.int64)
            fades = np.column_stack([sum_sinusoids(*ring, steps) for ring in self._rings])
            fades = fades.reshape(len(times_s), self._pairs.size, -1)
            taps += (fades if self._mixing is None else self._mixing @ fades) @ self._scattered
        return taps.reshape(len(times_s), *self._pairs.shape, -1)

    def _rank_one(self, turns: Reals) -> NDArray[np.complex128]:
        """Return exp(jθ) as (pair, path), from the draws of the pairs that hold a first antenna."""
        drawn = turns.reshape(*self._pairs.shape, -1)
        summed = drawn[:, :1] + (drawn[:1] - drawn[0, 0])
        return np.asarray(np.exp(2j * np.pi * summed.reshape(turns.shape)))

    def _ring(self, pair: int, path: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Return the first phases of a path's scatterers, and their steps for each step of z."""
        turns = self._draw(Purpose.LINK_SCATTERERS, pair, path + 1, SCATTERERS)
        # Rings that are turned differently share no frequency, so their fades are independent even
        # within one run. Steps of the golden ratio keep the rings of one link far apart.
        first = self._draw(Purpose.LINK_SCATTERERS, 0, 0, 1)[0]
        offset = 0.1 + 0.3 * ((first + (path + 131 * pair) * _GOLDEN_RATIO) % 1)
        steps = np.array(scatterer_cosines(offset)) * 2.0 ** (64 - _STEP_BITS)
        return ((turns - 0.5) * 2.0**63).astype(np.int64) * 2, np.rint(steps).astype(np.int64)

    def _draw(self, purpose: Purpose, pair: int, path: int, count: int) -> Reals:
        return uniform(self._key, stream(purpose, pair), path, count).astype(np.float64)
