"""The route from A through the relay to B, as the paper's section V models it."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from twrc.channel.base.errors import InputError

Probabilities = NDArray[np.float64]

# Less likely events are merged into their neighbour, which keeps the matrix sparse.
_NEGLIGIBLE = 1e-13
_MAX_FRAMES = 1024
_MAX_POWER = -math.log(_NEGLIGIBLE)


@dataclass(frozen=True, slots=True)
class Route:
    """In a period, up to n frames move from A to the relay, or from the relay to B, or none do.

    arrival_rate: λ, in frames per period.
    uplink: the probability that A's frames move, f1·(p_abr + p_ar).
    downlink: the probability that the relay's move, f2 + f3.
    snr, rate_scale: ρ and κ in n = floor(κ·log2(1 + ρ|h|²)), with Rayleigh h.
    burst: if set, n is always this, as on a clean link of the emulator.
    """

    arrival_rate: float
    uplink: float
    downlink: float
    snr: float
    rate_scale: float = 1.0
    burst: int | None = None

    def at_least(self) -> Probabilities:
        """Return P(n ≥ k) for k = 0, 1, ... up to the largest n that matters."""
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
        """Return the mean frames per period at which the slower queue is served."""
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
