"""The slot clock: when each slot is due."""

import math

# Waking more often than this costs more than it gains, so shorter slots go out in groups.
QUANTUM_S = 1e-3

# The sources are asked for a slot this long before it begins, as a radio prepares its frame.
_LEAD_S = 1e-3

# Each batch wakes every node, and waking is most of the work in a paced run. The slots of up to
# this much time are therefore released together.
_ROUND_S = 8e-3


class Clock:
    """Maps slots to wall time in seconds: slot n is due at origin + n·slot_s.

    Deadlines are absolute, so timing errors do not add up. Up to `round_slots` slots may be
    released together. Such a group is released earlier by its own length, so that none is late.
    """

    def __init__(self, round_slots: int = 1) -> None:
        self.slot_s = 0.0
        self._origin, self._lead_s = 0.0, _LEAD_S
        self._round_slots, self._together = round_slots, 1

    def set(self, slot: int, now: float, slot_s: float) -> None:
        """Release `slot` now, and later slots `slot_s` apart. If that is 0, release all at once."""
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
