"""The mean and the 99th percentile of a stream of counts, in fixed memory."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# This is the largest value of each bin. Up to 4,096 every whole number has a bin of its own, and
# beyond that the bins grow in steps of 1%.
_TOPS = np.concatenate((np.arange(4096), np.geomspace(4096, 2**33, 1500))).astype(np.int64)


class Histogram:
    """Counts whole numbers from 0 to 2^33."""

    def __init__(self) -> None:
        self._bins = np.zeros(len(_TOPS), np.int64)
        self._sum = 0

    def add(self, values: NDArray[np.integer[Any]]) -> None:
        """Count more values."""
        self._bins += np.bincount(_TOPS.searchsorted(values), minlength=len(_TOPS))
        self._sum += int(values.sum(dtype=np.int64))

    def __len__(self) -> int:
        return int(self._bins.sum())

    def __add__(self, other: "Histogram") -> "Histogram":
        both = Histogram()
        both._bins, both._sum = self._bins + other._bins, self._sum + other._sum
        return both

    def summary(self) -> dict[str, float | None]:
        """Return the mean, and the least value that 99% do not exceed. Both are None if empty."""
        if not (count := len(self)):
            return {"mean": None, "p99": None}
        index = np.cumsum(self._bins).searchsorted(-(-99 * count // 100))
        return {"mean": self._sum / count, "p99": int(_TOPS[index])}
