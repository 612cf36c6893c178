"""The paths of a link as a trace gives them."""

import math

import numpy as np
from numpy.typing import NDArray

from twrc.channel.air.delay_filter import DelayFilter
from twrc.channel.air.movement import Reals
from twrc.channel.base.errors import InputError
from twrc.channel.files.path_trace import Snapshots


class TracedPaths:
    """Each snapshot becomes a set of taps, and the taps are interpolated linearly in time.

    The first snapshot is at time 0. At the time of the last one, the trace starts again.
    """

    def __init__(self, snapshots: Snapshots, delay_ns: float, sample_rate_hz: float) -> None:
        self._gains, self._times_s = snapshots.gains, snapshots.times_s
        self._period_s = float(self._times_s[-1])
        self._delays_s, self._added_s = snapshots.delays_s, delay_ns / 1e9
        self._rate_hz = sample_rate_hz
        snapshots_per_s = (len(self._times_s) - 1) / (self._period_s or math.inf)
        if snapshots_per_s > sample_rate_hz * (1 + 1e-6):
            raise InputError("its snapshots are less than a sample apart; t should be in seconds")
        # The taps are straight between snapshots, so this only keeps a block of knots small.
        self._fastest_hz = snapshots_per_s / 50

    @property
    def delays(self) -> Reals:
        """The delays in samples. They are not kept, since many links may share a large trace."""
        return self._in_samples(self._delays_s)

    def fastest_hz(self, movement_hz: float) -> float:
        return max(self._fastest_hz, movement_hz)

    def prepare(self, delay_filter: DelayFilter) -> NDArray[np.int64]:
        self._filter = delay_filter
        # A filter moves to other taps only where a delay is a multiple of a fifth of a sample, so
        # the ends and the middle of each fifth that holds a path show all the taps that are needed.
        delays = np.unique(self.delays)
        if delay_filter.latency and len(delays) > 2**14:
            delays = np.add.outer(np.unique(np.floor(delays * 5)), (0, 0.5, 1)).ravel() / 5
        self._used = np.unique(delay_filter(delays)[0])
        return self._used

    def corners(self, first_s: float, last_s: float, most: int) -> Reals:
        if not self._period_s:
            return np.empty(0)
        found = []
        for lap in range(int(max(first_s, 0) // self._period_s), int(last_s // self._period_s) + 1):
            start_s = lap * self._period_s
            first, last = np.searchsorted(self._times_s, [first_s - start_s, last_s - start_s])
            found.append(start_s + self._times_s[first:last][:most])
        return np.concatenate(found)

    def taps(self, times_s: Reals) -> NDArray[np.complex128]:
        within_s = times_s % self._period_s if self._period_s else 0 * times_s
        place = np.interp(within_s, self._times_s, np.arange(len(self._times_s)))
        before = place.astype(np.int64)
        after = np.minimum(before + 1, len(self._times_s) - 1)
        needed = np.union1d(before, after)
        taps = np.array([self._snapshot(index) for index in needed.tolist()])
        start, end = (taps[np.searchsorted(needed, each)] for each in (before, after))
        between: NDArray[np.complex128] = start + (place - before)[:, None, None, None] * (
            end - start
        )
        return between

    def _in_samples(self, delays_s: Reals) -> Reals:
        return (delays_s + self._added_s) * self._rate_hz

    def _snapshot(self, index: int) -> NDArray[np.complex128]:
        """Return the used taps of one snapshot, as (rx antenna, tx antenna, tap)."""
        gains = self._gains[index]
        places, values = self._filter(self._in_samples(self._delays_s[index % len(self._delays_s)]))
        taps = np.zeros((*gains.shape[:2], len(self._used)), np.complex128)
        rx, tx = np.indices((*gains.shape[:2], 1, 1), sparse=True)[:2]
        # A place that is not among the used ones has a value of 0, so any column can take it.
        columns = np.searchsorted(self._used[:-1], places)
        np.add.at(taps, (rx, tx, columns), gains[..., None] * values)
        return taps
