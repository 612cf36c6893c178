"""The recent power and spectrum of one stream. This has no clock."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from twrc.channel.kernels.arrays import Streams

BINS = 256
HOLD_S = 3.0

_AVERAGE_S = 1.0
# A stream that has carried nothing for this long has no power and no spectrum.
_STALE_S = 2.0
# Blocks are transformed in batches of about this size, which fit the processor's cache.
_BATCH_SAMPLES = 2**14
# Hann's window sums to 1 here, so that a tone is shown at its own power.
_WINDOW = (np.hanning(BINS + 1)[:-1] / (BINS / 2)).astype(np.float32)
NOISE_BANDWIDTH = 1.5 / BINS
"""The share of the sample rate whose noise falls into each point of a spectrum."""
# Anything further below the strongest point is only the rounding of float32.
_RANGE_DB = 150

Powers = NDArray[np.float32]


class Spectrum(NamedTuple):
    """Powers in dB, from −1/2 to 1/2 of the sample rate, averaged over the antennas.

    mean_db: Welch's estimate from the samples between the last two readings.
    peak_db: the most that any one segment has had in the last `HOLD_S` seconds.
    """

    mean_db: Powers
    peak_db: Powers


class PowerMeter:
    """Measures the mean power of the last second."""

    def __init__(self) -> None:
        self._energy, self._count = 0.0, 0
        self._periods = deque[tuple[float, float, int]]()

    def add(self, block: Streams) -> None:
        """Take the next samples, as (antenna, sample)."""
        self._energy += float(np.vdot(block, block).real)
        self._count += block.size

    def read_db(self, now_s: float) -> float | None:
        """Return the power, or None if the stream is silent or has stopped."""
        periods = self._periods
        if self._count:
            periods.append((now_s, self._energy, self._count))
            self._energy, self._count = 0.0, 0
        while periods and periods[0][0] < max(periods[-1][0] - _AVERAGE_S, now_s - _STALE_S):
            periods.popleft()
        if not 0 < (energy := sum(energy for _, energy, _ in periods)) < math.inf:
            return None
        return 10 * math.log10(energy / sum(count for *_, count in periods))


class SpectrumMeter:
    """Transforms every sample, in segments that overlap by half, so that no burst is missed."""

    def __init__(self) -> None:
        self._blocks: list[Streams] = []
        self._waiting = self._segments = 0
        self._sum = self._peak = self._mean = np.zeros(BINS, np.float32)
        self._peaks = deque[tuple[float, Powers]]()

    def add(self, block: Streams) -> None:
        """Take the next samples, as (antenna, sample)."""
        for first in range(0, block.shape[1], _BATCH_SAMPLES):
            self._blocks.append(part := block[:, first : first + _BATCH_SAMPLES])
            self._waiting += part.shape[1]
            if self._waiting >= _BATCH_SAMPLES:
                self._transform()

    def read(self, now_s: float) -> Spectrum | None:
        """Return the spectrum, or None if the stream has stopped or has long been silent."""
        if self._waiting >= BINS:
            self._transform()
        if self._segments:
            self._mean = self._sum / np.float32(self._segments)
            self._peaks.append((now_s, self._peak))
            self._sum = self._peak = np.zeros(BINS, np.float32)
            self._segments = 0
        while self._peaks and self._peaks[0][0] < now_s - HOLD_S:
            self._peaks.popleft()
        if not self._peaks or self._peaks[-1][0] < now_s - _STALE_S:
            return None
        held = np.max([peak for _, peak in self._peaks], axis=0)
        if not 0 < held.max() < math.inf:
            return None
        with np.errstate(divide="ignore"):
            both_db = 10 * np.log10(np.fft.fftshift([self._mean, held], axes=1))
        return Spectrum(*np.maximum(both_db, both_db[1].max() - _RANGE_DB))

    def _transform(self) -> None:
        samples = np.hstack(self._blocks)
        segments = sliding_window_view(samples, BINS, axis=1)[:, :: BINS // 2]
        with np.errstate(over="ignore", invalid="ignore"):
            # NumPy is four times as fast on complex64 when it also scales the result.
            lines = np.fft.fft(segments * _WINDOW, norm="forward")
            powers = (abs(lines) ** 2).sum(axis=0) * np.float32(BINS**2 / len(samples))
            self._sum = self._sum + powers.sum(axis=0)
        self._peak = np.maximum(self._peak, powers.max(axis=0))
        self._segments += len(powers)
        rest = samples[:, len(powers) * BINS // 2 :]
        self._blocks, self._waiting = [rest], rest.shape[1]
