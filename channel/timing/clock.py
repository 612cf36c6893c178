"""The slot clock: when each slot is due."""

import math

# Waking more often than this costs more than it gains, so shorter slots go out in groups.
QUANTUM_S = 1e-3

# The sources are asked for a slot this long before it begins, as a radio prepares its frame.
_LEAD_S = 1e-3

# A round costs every node a wake-up, and that is most of a paced run's work.
_ROUND_S = 8e-3


class Clock:
    """Maps slots to wall time. Deadlines are absolute, so errors do not add up.

    round_slots: the most slots that may go out together, earlier by as many.
    """

    def __init__(self, round_slots: int = 1) -> None:
        self.slot_s = 0.0
        self._origin, self._lead_s = 0.0, _LEAD_S
        self._round_slots, self._together = round_slots, 1

    def set(self, slot: int, now: float, slot_s: float) -> None:
        """Release `slot` now, and each later one `slot_s` after the last (0: all at once)."""
        self.slot_s = slot_s
        self._together = max(min(int(_ROUND_S / slot_s), self._round_slots), 1) if slot_s else 1
        self._lead_s = _LEAD_S + (self._together - 1) * slot_s
        self._origin = now + (self._lead_s if slot_s else 0) - slot * slot_s

    def due(self, slot: int) -> float:
        """Return the time at which a slot begins."""
        return self._origin + slot * self.slot_s

    def release_time(self, slot: int) -> float:
        """Return the time at which the sources may be asked for a slot."""
        return self.due(slot) - self._lead_s

    def released(self, next_slot: int, now: float) -> float:
        """Return how many slots from `next_slot` on may go out now."""
        if not self.slot_s:
            return math.inf
        overdue = now - self.release_time(next_slot)
        if overdue < -1e-9:
            return 0
        return max(int(overdue / self.slot_s) + self._together, int(QUANTUM_S / self.slot_s))
