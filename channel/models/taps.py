"""The filter taps that stand for a path whose delay need not be a whole number of samples."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from twrc.channel.settings.channel import MAX_TAPS, ChannelSettings
from twrc.channel.settings.ofdm import FFT_SIZE, PREFIX, SUBCARRIERS

# With OFDM, a path between two samples needs this many taps on either side of it.
LEAD_IN = 3

MAX_DELAY_SAMPLES = MAX_TAPS - 2 * LEAD_IN - 2


def path_taps(settings: ChannelSettings, delays: NDArray[np.float64]) -> NDArray[np.complex128]:
    """Return the impulse response of a path of unit power at each delay, as (path, tap).

    A single carrier shares a path between the two nearest samples, in the proportion 1 − p to p
    for the fraction p of a sample, and scales the two taps so that the path keeps its power.
    OFDM fits 17 taps to the path's response on the subcarriers. Those taps need a lead-in, so all
    paths then arrive three samples late.
    """
    late, flat = settings.timing_offset, settings.multipath == "flat"
    taps = np.zeros((len(delays), MAX_TAPS), np.complex128)
    if settings.waveform == "ofdm" and (not flat or (late % 1 and late < LEAD_IN)):
        delays = delays + LEAD_IN
    for row, delay in zip(taps, delays.round(9).tolist(), strict=True):
        whole, part = int(delay), delay % 1
        if settings.waveform != "ofdm" or not part:
            row[whole : whole + 2] = np.array([1 - part, part]) / math.hypot(1 - part, part)
        else:
            # A lone path within the prefix stays within it, at some cost in accuracy at its end.
            last = PREFIX if flat and delay < PREFIX else max(math.ceil(delay) + LEAD_IN, PREFIX)
            row[last - PREFIX : last + 1] = fitted_taps(np.array(delay - (last - PREFIX)))
    return taps[:, : np.flatnonzero(taps.any(axis=0))[-1] + 1]


def power_gain(settings: ChannelSettings, taps: NDArray[np.complex128]) -> float:
    """Return the power that one impulse response passes of the scenario's waveform.

    That is Σ|h[l]|² for a single carrier, and the mean of |H|² over the subcarriers for OFDM.
    """
    if settings.waveform != "ofdm":
        return float(np.sum(np.abs(taps) ** 2))
    return float(subcarrier_power(np.arange(len(taps)), taps))


def subcarrier_power(
    delays: NDArray[np.int64], taps: NDArray[np.complex128]
) -> NDArray[np.float64]:
    """Return the mean of |H|² over the subcarriers, for taps (…, tap) at these whole delays."""
    return np.asarray(np.mean(np.abs(taps @ _subcarrier_responses(delays)) ** 2, axis=-1))


def fitted_taps(delays: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return taps 0 to 16, as (…, tap), that are nearest to each delay on the subcarriers."""
    taps: NDArray[np.float64] = (_subcarrier_responses(delays) @ _least_squares()).real
    return taps


@functools.cache
def _least_squares() -> NDArray[np.complex128]:
    return np.asarray(np.linalg.pinv(_subcarrier_responses(np.arange(PREFIX + 1))), np.complex128)


def _subcarrier_responses(delays: NDArray[np.number]) -> NDArray[np.complex128]:
    """Return exp(−j2πkτ/64) for each delay τ and each subcarrier k, as (…, subcarrier)."""
    angles = np.multiply.outer(delays, 2 * np.pi / FFT_SIZE * np.array(SUBCARRIERS))
    return np.asarray(np.exp(-1j * angles))
