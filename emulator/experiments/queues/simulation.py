"""A Monte Carlo simulation of the route's queues.

It draws its own fades and arrivals, without the tables of probabilities that the Markov chain uses,
so that each of the two checks the other.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from twrc.emulator.experiments.queues.route import Route

Counts = NDArray[np.int64]

_BATCHES = 20
_CHUNK_PERIODS = 2**15


@dataclass(frozen=True, slots=True)
class SimulatedMeans:
    """Mean queue lengths in frames, and their standard errors from 20 batch means."""

    queue_a: float
    queue_rb: float
    queue_a_error: float
    queue_rb_error: float


def simulate(route: Route, periods: int, seed: int) -> SimulatedMeans:
    """Simulate `periods` periods, starting from empty queues, and return the mean lengths."""
    random = np.random.default_rng(seed)
    sizes = np.diff(np.arange(_BATCHES + 1) * periods // _BATCHES)
    sums = np.zeros((_BATCHES, 2))
    last_a = last_rb = 0
    for batch, size in enumerate(sizes):
        for done in range(0, size, _CHUNK_PERIODS):
            count = min(_CHUNK_PERIODS, size - done)
            mode, capacity = random.random(count), _capacities(route, random, count)
            arrivals = random.poisson(route.arrival_rate, count)
            q_a = queue_lengths(last_a, capacity * (mode < route.uplink), arrivals)
            moved = arrivals - np.diff(q_a, prepend=last_a)
            q_rb = queue_lengths(last_rb, capacity * (mode >= 1 - route.downlink), moved)
            sums[batch] += q_a.sum(), q_rb.sum()
            last_a, last_rb = int(q_a[-1]), int(q_rb[-1])
    errors = (sums / sizes[:, None]).std(axis=0, ddof=1) / np.sqrt(_BATCHES)
    return SimulatedMeans(*(sums.sum(axis=0) / periods).tolist(), *errors.tolist())


def queue_lengths(first: int, served: Counts, joined: Counts) -> Counts:
    """Return Q(1), Q(2), ... of Q(t+1) = max(Q(t) − served(t), 0) + joined(t), with Q(0) = first.

    All arrays hold a number of frames for each period. To avoid a loop, this takes the running sum
    of joined − served, which ignores that a queue cannot be negative. It then adds back the service
    that went unused, which is the furthest that the sum has so far fallen below 0.
    """
    walk = first + np.cumsum(joined - served)
    lengths: Counts = walk - np.minimum(np.minimum.accumulate(walk - joined), 0)
    return lengths


def _capacities(route: Route, random: np.random.Generator, count: int) -> Counts:
    if route.burst is not None:
        return np.full(count, route.burst, np.int64)
    power = random.standard_exponential(count)
    return (route.rate_scale * np.log2(1 + route.snr * power)).astype(np.int64)
