"""The random draws of a schedule. Each depends on the seed and the period alone."""

import math
from collections.abc import Sequence

import numpy as np

from twrc.channel.kernels.arrays import Integers
from twrc.channel.kernels.compiled import kernel
from twrc.channel.kernels.random_streams import philox


class Draws:
    """Draws an index for each period, with probabilities in proportion to `weights`."""

    def __init__(self, weights: Sequence[float], seed: int, purpose: int) -> None:
        totals = np.cumsum(weights)
        self._edges = np.rint(totals / totals[-1] * 2**32).astype(np.int64)
        self._seed, self._purpose = seed, int(purpose)

    def of(self, first_period: int, count: int) -> list[int]:
        """Return the draws of `count` periods."""
        words = _random_words(self._seed, self._purpose, first_period, count)
        drawn: list[int] = self._edges.searchsorted(words, side="right").tolist()
        return drawn


def poisson_weights(mean: float) -> list[float]:
    """Return exp(-mean)·mean^k / k! for k = 0, 1, ..., until it is too small for a 32-bit draw."""
    if not mean:
        return [1.0]
    counts = range(int(mean + 8 * math.sqrt(mean)) + 12)
    return [math.exp(k * math.log(mean) - mean - math.lgamma(k + 1)) for k in counts]


@kernel
def _random_words(seed: int, purpose: int, first_period: int, count: int) -> Integers:
    words = np.empty(count, np.int64)
    for row in range(count):
        words[row] = philox(seed, purpose, first_period + row, 0)[0]
    return words
