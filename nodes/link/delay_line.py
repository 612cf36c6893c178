"""The delay line that adds `delay_ms` to the messages that an endpoint has received."""

import heapq
import time
from collections.abc import Hashable, Iterator
from typing import NamedTuple


class Arrival(NamedTuple):
    """A message from the peer. born: the slot in which the peer queued it, if that is known."""

    kind: int
    message: bytes
    born: int | None


class _Held(NamedTuple):
    """A held message. due_slot counts the run's slots, and due_time is on the clock of `_now`."""

    due_slot: int
    due_time: float
    flow: Hashable
    arrival: Arrival


class DelayLine:
    """Holds each message for its delay, and never lets it overtake a message of the same flow.

    A run that has stalled catches up by passing slots faster than its pace. So in a paced run a
    message waits for its slots to pass, and also for the wall time that they should have taken.
    """

    def __init__(self) -> None:
        self._held: dict[int, _Held] = {}  # By serial number, which is the order of arrival
        self._newest: dict[Hashable, _Held] = {}  # The last held message of each flow
        # Two heaps of (when it is due, serial number). A message goes through one, then the other.
        self._awaiting_slot: list[tuple[int, int]] = []
        self._awaiting_time: list[tuple[float, int]] = []
        self._serial = 0
        self._slots_per_s = self._time_at_change = self._changed_at = 0.0

    def __len__(self) -> int:
        return len(self._held)

    def set_pace(self, wall_slot_s: float) -> None:
        """Set a slot's wall-clock length, or 0 for no pacing. This also affects held messages."""
        self._time_at_change, self._changed_at = self._now(), time.monotonic()
        self._slots_per_s = 1 / wall_slot_s if wall_slot_s else 0.0

    def holds(self, flow: Hashable) -> bool:
        """Whether a message of a flow is being held."""
        return flow in self._newest

    def put(self, flow: Hashable, arrival: Arrival, due_slot: int, wall_slots: int) -> None:
        """Hold a message until `due_slot`, and for at least the wall time of `wall_slots` slots."""
        due_time = self._now() + wall_slots if self._slots_per_s else 0.0
        if before := self._newest.get(flow):
            due_slot, due_time = max(due_slot, before.due_slot), max(due_time, before.due_time)
        self._serial += 1
        self._held[self._serial] = self._newest[flow] = _Held(due_slot, due_time, flow, arrival)
        heapq.heappush(self._awaiting_slot, (due_slot, self._serial))

    def take_due(self, slot: int) -> Iterator[Arrival]:
        """Remove and yield the messages that have waited long enough."""
        by_slot, by_time = self._awaiting_slot, self._awaiting_time
        while by_slot and by_slot[0][0] <= slot:
            serial = heapq.heappop(by_slot)[1]
            heapq.heappush(by_time, (self._held[serial].due_time, serial))
        while by_time and (not self._slots_per_s or by_time[0][0] <= self._now()):
            held = self._held.pop(heapq.heappop(by_time)[1])
            if self._newest[held.flow] is held:
                del self._newest[held.flow]
            yield held.arrival

    def take_all(self) -> list[Arrival]:
        """Remove every message, and return them in the order of their arrival."""
        arrivals = [held.arrival for held in self._held.values()]
        for each in (self._held, self._newest, self._awaiting_slot, self._awaiting_time):
            each.clear()
        return arrivals

    def _now(self) -> float:
        """Return the wall time, in the slots that a run which kept its pace would have passed."""
        return self._time_at_change + (time.monotonic() - self._changed_at) * self._slots_per_s
