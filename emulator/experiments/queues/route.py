"""The route from A through the relay to B, as the paper's section V models it."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from twrc.channel.base.errors import InputError

Probabilities = NDArray[np.float64]

# Counts that are less likely than this are merged with a lower one, to keep the matrix sparse.
_NEGLIGIBLE = 1e-13
_MAX_FRAMES = 1024
_MAX_POWER = -math.log(_NEGLIGIBLE)


@dataclass(frozen=True, slots=True)
class Route:
    """The model of one period: up to n frames move from A to the relay, or on to B, or none move.

    A link carries n = floor(κ·log2(1 + ρ|h|²)) frames in a period, where h is a Rayleigh fade. In
    the paper's symbols, f1 to f4 are the probabilities of modes I to IV, and p_abr + p_ar is the
    probability that the relay takes A's frames in mode I.

    arrival_rate: λ, the mean number of frames that arrive at A in a period.
    uplink: the probability that A's frames move to the relay, f1·(p_abr + p_ar).
    downlink: the probability that the relay's frames move to B, f2 + f3.
    snr, rate_scale: the mean SNR ρ, as a linear ratio, and the scale κ.
    burst: a fixed n that replaces the formula, as on an error-free link of the emulator.
    """

    arrival_rate: float
    uplink: float
    downlink: float
    snr: float
    rate_scale: float = 1.0
    burst: int | None = None

    def at_least(self) -> Probabilities:
        """Return P(n ≥ k) = exp(−(2^(k/κ) − 1)/ρ) for k = 0, 1, ..., until it is negligible."""
        if self.burst is not None:
            return np.ones(self.burst + 1)
        most = int(self.rate_scale * math.log2(1 + self.snr * _MAX_POWER))
        return np.exp(-np.expm1(np.arange(most + 1) * math.log(2) / self.rate_scale) / self.snr)

    def capacities(self) -> Probabilities:
        """Return P(n = k) for k = 0, 1, ..."""
        return -np.diff(self.at_least(), append=0.0)

    def arrivals(self) -> Probabilities:
        """Return the Poisson probabilities of 0, 1, ... arrivals. The last holds the tail."""
        terms = [math.exp(-self.arrival_rate)]
        while len(terms) <= self.arrival_rate + 1 or terms[-1] > _NEGLIGIBLE:
            terms.append(terms[-1] * self.arrival_rate / len(terms))
        terms[-1] = max(1 - math.fsum(terms[:-1]), 0.0)
        return np.array(terms)

    def service_rate(self) -> float:
        """Return min(uplink, downlink)·E{n}, the slower queue's service rate in frames a period."""
        return min(self.uplink, self.downlink) * float(self.at_least()[1:].sum())

    def with_margin(self, epsilon: float) -> "Route":
        """Return the route whose κ serves the slower queue at λ(1 + ε)."""
        wanted = self.arrival_rate * (1 + epsilon)
        low, high = 0.0, _MAX_FRAMES / math.log2(1 + self.snr * _MAX_POWER)
        if replace(self, rate_scale=high).service_rate() < wanted:
            raise InputError(f"a link would need more than {_MAX_FRAMES:,} frames in a period")
        for _ in range(60):
            middle = (low + high) / 2
            if replace(self, rate_scale=middle).service_rate() < wanted:
                low = middle
            else:
                high = middle
        return replace(self, rate_scale=high)

    def check_stable(self) -> None:
        """Refuse a route on which a queue grows without bound."""
        if self.service_rate() <= self.arrival_rate * (1 + 1e-9):
            queue = "A's queue" if self.uplink <= self.downlink else "the relay's queue"
            raise InputError(
                f"unstable: {self.arrival_rate:g} frames arrive per period, "
                f"and {queue} is served at only {self.service_rate():.4g}"
            )
