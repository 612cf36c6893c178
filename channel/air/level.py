"""A gain or a noise power that changes while the air runs."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

FOR_EVER = 2**62
"""A sample that no run reaches."""


class Step(NamedTuple):
    """A level goes to `db` from a sample on, in a straight line over `ramp` samples."""

    sample: int
    db: float
    ramp: int = 0


class Piece(NamedTuple):
    """A straight part of a level's course. It starts at `db`, and rises by `slope` dB a sample."""

    first: int
    db: float
    slope: float = 0.0

    def at(self, sample: float) -> float:
        """Return the level in dB."""
        return self.db + self.slope * (sample - self.first)

    def amplitudes(self, samples: NDArray[np.float64]) -> NDArray[np.float32]:
        """Return the level at many samples, as amplitudes."""
        return (10 ** ((self.db + self.slope * (samples - self.first)) / 20)).astype(np.float32)


class Level:
    """A level in dB as a function of the air's sample number. Noise that is off has −∞.

    steps: those that are known from the start, in the order of their samples.
    """

    def __init__(self, db: float, steps: Iterable[Step] = ()) -> None:
        self._pieces, self._firsts, self._steps = [Piece(0, db)], [0], list(steps)
        self._extend(self._steps)

    @property
    def corners_db(self) -> list[float]:
        """The level at the start of each piece. It never goes beyond these."""
        return [piece.db for piece in self._pieces]

    def piece(self, sample: int) -> tuple[Piece, int]:
        """Return the piece that holds a sample, and the sample at which the next one starts."""
        after = bisect_right(self._firsts, sample, 1)
        end = self._firsts[after] if after < len(self._firsts) else FOR_EVER
        return self._pieces[after - 1], end

    def at(self, sample: int) -> float:
        """Return the level at a sample."""
        return self.piece(sample)[0].at(sample)

    def is_off(self, first: int, count: int) -> bool:
        """Whether the level is −∞ all through a stretch."""
        piece, end = self.piece(first)
        return piece.db == -math.inf and end >= first + count

    def ramps_next(self, sample: int) -> bool:
        """Whether the first step after a sample is a ramp."""
        return next((step.ramp > 0 for step in self._steps if step.sample > sample), False)

    def set(self, sample: int, db: float) -> None:
        """Change the level from a sample on. The steps that are planned for later still follow."""
        self._extend([Step(sample, db), *(step for step in self._steps if step.sample > sample)])

    def forget(self, sample: int) -> None:
        """Drop the pieces that have ended before a sample."""
        passed = bisect_right(self._firsts, sample, 1) - 1
        del self._pieces[:passed], self._firsts[:passed]

    def _extend(self, steps: list[Step]) -> None:
        """Each step replaces all that was to come, such as the rest of a ramp."""
        for sample, db, ramp in steps:
            now, kept = self.at(sample), bisect_right(self._firsts, sample)
            new = [Piece(sample, db)]
            if ramp and math.isfinite(now - db):
                new = [Piece(sample, now, (db - now) / ramp), Piece(sample + ramp, db)]
            self._pieces[kept:], self._firsts[kept:] = new, [piece.first for piece in new]
