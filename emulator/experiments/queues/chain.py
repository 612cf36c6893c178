"""The Markov chain of the two queue lengths, and its stationary distribution.

Q_a is the length of A's queue, and Q_rb is that of the relay's queue for B. The chain is truncated
to a finite number of lengths. State (Q_a, Q_rb) has the index Q_a·N + Q_rb, where N is the number
of lengths kept for Q_rb.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from twrc.channel.base.errors import InputError
from twrc.channel.base.extras import require
from twrc.emulator.experiments.queues.route import Probabilities, Route

Shape = tuple[int, int]
"""The numbers of lengths kept for Q_a and for Q_rb. A longer queue counts as the longest kept."""

TOLERANCE = 1e-3
# The LU factors fill the whole band of the matrix. This many entries take up to about a gigabyte.
_MAX_BAND_ENTRIES = 8e7


@dataclass(frozen=True, slots=True)
class Solution:
    """The mean queue lengths, in frames, that the Markov chain gives.

    `states` is the size of the truncated chain. `truncation_error` is the fraction of a mean that
    comes from the top quarter of the lengths kept, for the queue where that is larger. The tails
    fall geometrically, so the lengths that were cut off contribute even less.
    """

    queue_a: float
    queue_rb: float
    states: int
    truncation_error: float


def transition_matrix(route: Route, shape: Shape) -> Any:
    """Return the sparse matrix P of one period's transitions, indexed (old state, new state).

    P is the product of two steps: first frames move along the route, and then arrivals join Q_a.
    """
    sparse = require("scipy.sparse", "research")
    states = shape[0] * shape[1]
    rows = np.arange(states)
    q_a, q_rb = np.divmod(rows, shape[1])

    def step(moves: list[tuple[float, Any, Any]]) -> Any:
        columns = [
            np.minimum(a, shape[0] - 1) * shape[1] + np.minimum(rb, shape[1] - 1)
            for _, a, rb in moves
        ]
        values = np.repeat([probability for probability, _, _ in moves], states)
        places = np.tile(rows, len(moves)), np.concatenate(columns)
        return sparse.csr_array((values, places), shape=(states, states))

    service = [(1 - route.uplink - route.downlink, q_a, q_rb)]
    for n, probability in enumerate(route.capacities()):
        if probability:
            moved = np.minimum(q_a, n)
            service.append((route.uplink * probability, q_a - moved, q_rb + moved))
            service.append((route.downlink * probability, q_a, q_rb - np.minimum(q_rb, n)))
    arrivals = [(probability, q_a + i, q_rb) for i, probability in enumerate(route.arrivals())]
    return step(service) @ step(arrivals)


def stationary(route: Route, shape: Shape) -> Probabilities:
    """Return the stationary distribution π, for which π·P = π, indexed by (Q_a, Q_rb)."""
    sparse, linalg = require("scipy.sparse", "research"), require("scipy.sparse.linalg", "research")
    matrix = transition_matrix(route, shape)
    # I − P is singular. The paper adds a matrix of ones to it, which makes it dense. Adding a
    # single 1 on the diagonal works too, and keeps it sparse. With e the unit row vector of a
    # likely state, x·(I − P + eᵀe) = e has the solution π/π_e, which is then normalised.
    states, likely = matrix.shape[0], min(int(route.arrival_rate), shape[0] - 1) * shape[1]
    pin = np.zeros(states)
    pin[likely] = 1
    system = (sparse.diags_array(1 + pin) - matrix).T.tocsc()
    weights = linalg.splu(system, permc_spec="NATURAL", diag_pivot_thresh=0).solve(pin)
    distribution: Probabilities = (weights / weights.sum()).reshape(shape)
    return distribution


def solve(route: Route) -> Solution:
    """Return a stable route's mean queues. The chain grows until its error is within TOLERANCE."""
    # Q_a does not depend on Q_rb, so its size is found first, on a chain of its own.
    size_a, size_rb = 8 + 2 * len(route.arrivals()), 1
    while True:
        _check_size(route, (size_a, max(size_rb, 16)))
        distribution = stationary(route, (size_a, size_rb))
        queue_a, error_a = _mean_and_error(distribution.sum(axis=1))
        queue_rb, error_rb = _mean_and_error(distribution.sum(axis=0))
        if error_a > TOLERANCE:
            size_a += size_a // 4
        elif size_rb == 1:
            size_rb = min(size_a, 32)
        elif error_rb > TOLERANCE:
            size_rb += size_rb // 2
        else:
            return Solution(queue_a, queue_rb, distribution.size, max(error_a, error_rb))


def _mean_and_error(probabilities: Probabilities) -> tuple[float, float]:
    terms = np.arange(len(probabilities)) * probabilities
    mean = float(terms.sum())
    return mean, abs(float(terms[len(terms) * 3 // 4 :].sum())) / mean if mean else 0.0


def _check_size(route: Route, shape: Shape) -> None:
    band = (len(route.capacities()) + len(route.arrivals())) * shape[1]
    if shape[0] * shape[1] * band > _MAX_BAND_ENTRIES:
        raise InputError(
            f"the queues are too long to solve for (over {shape[0]:,} × {shape[1]:,} states) at a "
            f"load of {route.arrival_rate / route.service_rate():.3g}; "
            "raise epsilon or lower arrival_rate"
        )
