"""The resampler: a polyphase low-pass filter that can be read at any position, and a mixer.

A position is a whole number of 2^-62 input samples, and that of output n is n times a fixed step.
It therefore does not depend on where the stream was cut, and is off by less than a millionth of a
sample after a day at 50 million samples a second.
"""

import functools
import math
from fractions import Fraction

import numpy as np

from twrc.channel.air.vectors import store_sum, turn
from twrc.channel.kernels.arrays import Complexes, FloatRows, Floats, Integers, Streams
from twrc.channel.kernels.compiled import inline, threaded_kernel
from twrc.channel.kernels.lanes import LANES, broadcast, load
from twrc.channel.kernels.random_streams import u32, u64

LAG_BITS = 32
"""A lag is a whole number of 2^-32 input samples."""
NO_LAGS = np.empty(0, np.int64)

# The filter is a sinc in a Kaiser window, which reaches this many samples of the narrower band to
# either side. It is flat to 0.4 of that rate, and 70 dB down from 0.6.
_HALF_LENGTH, _KAISER_BETA = 12, 7.0
# A straight line between so many phases in such a sample is within −85 dB of the filter.
_PHASES = 128
_POSITION_BITS = 62
_PASS_SAMPLES = 1024


class Resampler:
    """Output n is the input's band-limited course at the time n·step − latency, in its samples.

    The filter is causal: output n needs no input later than sample n·step.

    narrowing: the input's rate over the width of the band that passes.
    taps: the number of input samples that each output needs.
    """

    def __init__(self, step: Fraction, narrowing: float = 1.0) -> None:
        self._step, self._bank = math.floor(step * 2**_POSITION_BITS), _bank(narrowing)
        self.taps, self.latency = self._bank.shape[1] // 4, _HALF_LENGTH * narrowing

    def needs(self, first: int, count: int, lags: Integers = NO_LAGS) -> range:
        """Return the input samples that a stretch of output needs.

        lags: by how much each output is later still. They change by far less than a step.
        """
        oldest, newest = (
            (n * self._step >> _POSITION_BITS - LAG_BITS) - (len(lags) and int(lags[n - first]))
            >> LAG_BITS
            for n in (first, first + count - 1)
        )
        return range(oldest - self.taps + 1, newest + 1)

    def __call__(
        self, x: Streams, x_first: int, first: int, count: int, lags: Integers = NO_LAGS
    ) -> Streams:
        """Return a stretch of output. x is (antenna, sample), and holds all that it `needs`."""
        y, needed = np.empty((len(x), count), np.complex64), self.needs(first, count, lags)
        assert x_first <= needed.start <= needed.stop <= x_first + x.shape[1]
        position = first * self._step - (x_first + self.taps - 1 << _POSITION_BITS)
        parts = (*divmod(position, 2**_POSITION_BITS), *divmod(self._step, 2**_POSITION_BITS))
        resample(y, x, self._bank, np.array(parts), lags)
        return y


@functools.lru_cache(16)
def _bank(narrowing: float) -> FloatRows:
    """Return for each phase its taps, the oldest first, and then their rise to the next phase.

    Each stands twice, for I and for Q, and their number fills whole vectors.
    """
    phases, taps = math.ceil(_PHASES / narrowing), 8 * math.ceil(2 * _HALF_LENGTH * narrowing / 8)
    ages = np.arange(phases + 1)[:, None] / phases + np.arange(taps)[::-1]
    t = (ages / narrowing - _HALF_LENGTH).clip(-_HALF_LENGTH, _HALF_LENGTH)
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (t / _HALF_LENGTH) ** 2)) / np.i0(_KAISER_BETA)
    h = np.where(abs(t) < _HALF_LENGTH, np.sinc(t) * window / narrowing, 0).round(12)
    return np.hstack((h[:-1], np.diff(h, axis=0))).repeat(2, axis=1).astype(np.float32)


@inline
def _resample_row(
    y: Complexes, x: Floats, bank: Floats, phases: int, width: int, parts: Integers, lags: Integers
) -> None:
    whole, fraction, step_whole, step_fraction = parts[0], parts[1], parts[2], parts[3]
    for n in range(len(y)):
        position = (whole << LAG_BITS) + (fraction >> _POSITION_BITS - LAG_BITS)
        if len(lags):
            position -= lags[n]
        phase, oldest = (position & 2**LAG_BITS - 1) * phases, 2 * (position >> LAG_BITS)
        taps, total = (phase >> LAG_BITS) * 2 * width, broadcast(0)
        weight = np.float32(phase & 2**LAG_BITS - 1) * np.float32(2.0**-LAG_BITS)
        for vector in range(width // LANES):
            start = vector * LANES
            h = load(bank, taps + start) + load(bank, taps + width + start) * weight
            total = total + load(x, oldest + start) * h
        store_sum(y, n, total)
        fraction += step_fraction
        whole += step_whole + (fraction >> _POSITION_BITS)
        fraction &= 2**_POSITION_BITS - 1


@threaded_kernel
def resample(y: Streams, x: Streams, bank: FloatRows, parts: Integers, lags: Integers) -> None:
    """Fill y with the output of the filter whose oldest tap moves through x.

    parts: the whole samples and the fraction of that tap's first position, and those of its step.
    """
    inputs, taps, width = x.view(np.float32), bank.ravel(), bank.shape[1] // 2
    for row in range(len(y)):
        if width == 4 * _HALF_LENGTH:  # The usual length is compiled apart, as its loop unrolls.
            _resample_row(y[row], inputs[row], taps, len(bank), 4 * _HALF_LENGTH, parts, lags)
        else:
            _resample_row(y[row], inputs[row], taps, len(bank), width, parts, lags)


@threaded_kernel
def mix(x: Streams, first: int, step: int, lags: Integers, lag_step: int) -> None:
    """Multiply x, (antenna, sample), by exp(j(step·n + lag_step·lags[n − first])), in place.

    n counts from `first`. The steps are phases with 2^64 to the turn, and there may be no lags.
    """
    phases, spare = np.zeros(_PASS_SAMPLES + LANES, u32), np.zeros(LANES, np.complex64)
    for begin in range(0, x.shape[1], _PASS_SAMPLES):
        count = min(x.shape[1] - begin, _PASS_SAMPLES)
        for index in range(count):
            phases[index] = u32(u64(step) * u64(first + begin + index) >> u64(32))
        for index in range(count if len(lags) else 0):
            phases[index] += u32(u64(lag_step) * u64(lags[begin + index]) >> u64(32))
        for row in x:
            turn(row[begin : begin + count], phases, spare)
