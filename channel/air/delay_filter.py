"""The filter that delays a stream by a time that need not be a whole number of samples."""

import functools
import math
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

_LONGEST_FILTER_TAPS = 4096

_BEFORE, _AFTER = 8, 16
MAX_DELAY_SAMPLES = _LONGEST_FILTER_TAPS - _BEFORE - _AFTER - 2

_BAND_EDGE = 0.412
_WEIGHT_BEYOND_EDGE = 0.1
_POLYNOMIAL_TERMS = 16


class DelayFilter(Protocol):
    """Turns the delays of paths into taps.

    latency: the whole samples by which it makes every path late.
    """

    latency: int

    def __call__(
        self, delays: NDArray[np.float64]
    ) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Return the delays and the values of each path's taps, both as (…, path, tap)."""

    def power(self, delays: NDArray[np.int64], taps: NDArray[np.complex128]) -> NDArray[np.float64]:
        """Return the power gain of impulse responses (…, tap), in the filter's band."""


def is_fractional(delays: NDArray[np.float64]) -> bool:
    """Whether any delay, in samples, lies between two samples by more than rounding explains."""
    return bool(np.any(np.abs(delays - np.rint(delays)) > 1e-4))


class AllPassDelay:
    """Delays each path by an FIR filter of 25 taps, or by one tap if the delay is whole.

    Within ±0.41 of the sample rate, the response is within −35 dB of exp(−j2πfτ). Beyond that,
    its phase returns smoothly to that of a whole delay, and its magnitude stays near 1. A windowed
    sinc would fall off there, and so take up to 0.4 dB from a signal that fills the band.
    """

    def __init__(self, any_fractional: bool) -> None:
        self.latency = _BEFORE if any_fractional else 0

    def __call__(
        self, delays: NDArray[np.float64]
    ) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        nearest = np.rint(delays)
        if not is_fractional(delays):
            return nearest.astype(np.int64)[..., None] + self.latency, np.ones((*delays.shape, 1))
        delays = np.where(np.abs(delays - nearest) > 1e-4, delays, nearest)
        # The filter is longer after the path than before it, so most delays are rounded up.
        whole = np.floor(delays + 0.8)
        values = (delays - whole)[..., None] ** np.arange(_POLYNOMIAL_TERMS) @ _polynomials()
        return whole.astype(np.int64)[..., None] + np.arange(_BEFORE + _AFTER + 1), values

    def power(self, delays: NDArray[np.int64], taps: NDArray[np.complex128]) -> NDArray[np.float64]:
        return np.asarray(np.sum(np.abs(taps) ** 2, axis=-1))


class AfterDelayLine:
    """Gives paths their taps by another filter, once a delay line has taken its whole samples."""

    def __init__(self, rest: DelayFilter, line_samples: int) -> None:
        self._rest, self._line_samples, self.latency = rest, line_samples, rest.latency

    def __call__(
        self, delays: NDArray[np.float64]
    ) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        return self._rest(delays - self._line_samples)

    def power(self, delays: NDArray[np.int64], taps: NDArray[np.complex128]) -> NDArray[np.float64]:
        return self._rest.power(delays, taps)


@functools.cache
def _polynomials() -> NDArray[np.float64]:
    """Return c, as (power, tap), such that Σ c[m]·qᵐ are the taps for a delay of q samples.

    The wanted response is exp(−j2π·g(f)·q), where g(f) is f within the band and falls to 0 at half
    the sample rate. Each term of its Taylor series in q is fitted by weighted least squares, which
    gives Farrow's structure.
    """
    f, taps = (np.arange(256) + 0.5) / 512, np.arange(-_BEFORE, _AFTER + 1)
    beyond = np.clip((f - _BAND_EDGE) / (0.5 - _BAND_EDGE), 0, 1)
    g = f - (1 - np.cos(np.pi * beyond / 2)) / 2
    weights = np.where(beyond > 0, _WEIGHT_BEYOND_EDGE, 1)[:, None]
    terms = [(-2j * np.pi * g) ** m / math.factorial(m) for m in range(_POLYNOMIAL_TERMS)]
    basis, wanted = weights * np.exp(-2j * np.pi * np.outer(f, taps)), weights * np.array(terms).T
    a, b = (np.vstack((each.real, each.imag)) for each in (basis, wanted))
    polynomials: NDArray[np.float64] = np.linalg.lstsq(a, b, rcond=None)[0].T.copy()
    polynomials[0] = taps == 0
    return polynomials
