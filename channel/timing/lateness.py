"""Statistics of how far the slots of a paced run fell behind the wall clock."""

import math

import numpy as np

from twrc.channel.timing.clock import QUANTUM_S

# Lateness is counted in bins 5% wide, from a microsecond to a day.
_EDGES_S = 1e-6 * 1.05 ** np.arange(517)


class Lateness:
    """A histogram of the time from each slot's deadline until its samples were first heard.

    A slot counts as late if that time exceeds both the length of a slot and one millisecond.
    """

    def __init__(self) -> None:
        self._late_slots = 0
        self._counts = np.zeros(len(_EDGES_S) + 1, np.int64)
        self._worst_s = 0.0
        self._batches: list[tuple[int, float, int, float]] = []

    def record(self, first_slot: int, first_late_s: float, count: int, slot_s: float) -> None:
        """Note a batch whose first slot was `first_late_s` behind."""
        self._batches.append((first_slot, first_late_s, count, slot_s))
        # Fewer than 32 batches can be under way, so the oldest 64 have been delivered.
        if len(self._batches) == 96:
            self._absorb(self._batches[64][0])

    def late_slots(self, slots: int) -> int:
        """Return how many slots were late, among the first `slots`, which have been delivered."""
        self._absorb(slots)
        return self._late_slots

    def summary_ms(self, slots: int) -> dict[str, float] | None:
        """Return percentiles of the lateness of the first `slots` in ms, or None if unpaced."""
        self._absorb(slots)
        running = np.cumsum(self._counts)
        if not running[-1]:
            return None
        tops = np.minimum(np.append(_EDGES_S, math.inf), self._worst_s) * 1000
        shares = {"p50": 0.5, "p90": 0.9, "p99": 0.99, "p99_9": 0.999, "max": 1.0}
        return {
            name: round(float(tops[np.searchsorted(running, share * running[-1])]), 3)
            for name, share in shares.items()
        }

    def _absorb(self, slots: int) -> None:
        """Move the recorded batches that start before slot number `slots` into the histogram."""
        if not (passed := [batch[1:] for batch in self._batches if batch[0] < slots]):
            return
        del self._batches[: len(passed)]
        first_late_s, counts, slot_s = (np.array(row) for row in zip(*passed, strict=True))
        place = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        slot_s = np.repeat(slot_s, counts)
        late_s = np.repeat(first_late_s, counts) - place * slot_s
        self._late_slots += int(np.count_nonzero(late_s > np.maximum(slot_s, QUANTUM_S)))
        self._counts += np.bincount(np.searchsorted(_EDGES_S, late_s), minlength=len(self._counts))
        self._worst_s = max(self._worst_s, float(late_s.max()))
