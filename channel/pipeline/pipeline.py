"""The flow of slots: sources to relay to endpoints, several batches at a time.

There is no socket here, and time is an argument. A driver takes ticks from `outbox`, gets each
answered, and hands the replies to `accept`.
"""

import math
from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from twrc.channel.air.medium import Air, Conditions, Reception
from twrc.channel.base.settings import MAX_SLOT
from twrc.channel.timing.clock import Clock, Lateness
from twrc.channel.timing.timeline import Timeline
from twrc.channel.wire.messages import CONTROL, ENDPOINTS, PIPELINE_DEPTH, RELAY, ROLES, Reply, Tick

# A paced run takes a node that is slow to answer for absent, so it catches up in smaller steps.
_PACED_BATCH_SAMPLES = 2**17


class Observer:
    """Sees a run go by. Override what you need."""

    def heard(self, role: str, reception: Reception) -> None:
        """A receiver is about to get these samples. They may be added to, in place."""

    def asked(self, role: str, tick: Tick) -> None:
        """A tick is on its way to a node."""

    def replied(self, role: str, tick: Tick, reply: Reply | None) -> None:
        """A node answered a tick; None if it was absent."""


@dataclass(slots=True)
class _Batch:
    """Uplink slots on their way to the relay and back."""

    conditions: Conditions
    due: float
    sent: dict[str, Reply] = field(default_factory=dict)
    uplink: Reception | None = None


class Pipeline:
    """Decides which slots go out when, and passes every transmission through the air.

    next_slot: the first uplink slot that has not been asked for.
    end_slot, pause_slot, hold_slot: no uplink slot from there on is asked for. A pause is the
    user's, and a hold the server's.
    feedback: the endpoints that react to what they hear.
    """

    def __init__(self, timeline: Timeline, observers: Sequence[Observer] = ()) -> None:
        self.timeline = timeline
        self.observers = list(observers)
        self.next_slot = 0
        self.end_slot = timeline.at(0).slots or MAX_SLOT
        self.pause_slot = self.hold_slot = MAX_SLOT
        self.feedback: set[str] = set()
        self.outbox: deque[tuple[str, Tick]] = deque()
        self.unanswered: dict[str, deque[Tick]] = {role: deque() for role in ROLES}
        self.clock = Clock()
        self.lateness = Lateness()
        self.started_at: float | None = None
        self.ended_at: float | None = None
        self._air = Air(timeline)
        self._settings = timeline.at(0)
        self._batch_slots = self._settings.batch_slots
        catching_up = _PACED_BATCH_SAMPLES // self._settings.frame_samples
        self._paced_batch_slots = min(self._batch_slots, catching_up)
        self._tells_channel = self._settings.tells_channel
        self._serials = dict.fromkeys(ROLES, 0)
        self._rising: deque[_Batch] = deque()
        self._at_relay: deque[_Batch] = deque()
        self._downlinks: deque[list[Tick]] = deque()
        self._heard_until = 1  # The relay has nothing to send in slot 0.
        self._clock_is_set = False
        self._standing_since: float | None = None
        self._paused_s = 0.0

    @property
    def busy(self) -> bool:
        """Whether a node owes a reply."""
        return any(self.unanswered.values())

    @property
    def paced(self) -> bool:
        """Whether slots follow the wall clock."""
        return self.timeline.at(self.next_slot).speed != "max"

    def elapsed_s(self, now: float) -> float:
        """Return the wall time from the first slot to the last so far, without pauses."""
        until = self._standing_since or self.ended_at or now
        return until - (self.started_at or until) - self._paused_s

    def finished(self, now: float) -> bool:
        """Whether the last slot has passed and its frames have been delivered."""
        return self.has_delivered(self.end_slot) and now >= self.clock.due(self.end_slot)

    def has_delivered(self, slot: int) -> bool:
        """Whether all slots before this one have been asked for, and none is still under way."""
        return self.next_slot >= slot and not self._downlinks and not self.busy

    def plan_finish(self, done_slots: Collection[int], ends_run: bool) -> None:
        """End or hold the run once all endpoints with work are done, at a slot soon after that
        no batching can have passed. A done slot is -1 while its endpoint still works."""
        last = MAX_SLOT
        if done_slots and min(done_slots) >= 0:
            last = max(max(done_slots) + 1 + self._settings.turnaround, self.next_slot)
        if ends_run:
            self.end_slot = min(self.end_slot, last)
        else:
            self.hold_slot = last

    def idle_s(self, now: float) -> float:
        """Return how long there is nothing to do, unless a reply comes first."""
        if self.outbox or len(self._downlinks) > 1:
            return 0.0
        if self.has_delivered(self.end_slot):
            return max(self.clock.due(self.end_slot) - now, 0.0)
        if self.started_at is None or not self._has_room():
            return math.inf
        if self._limit() <= self.next_slot:
            return 0.0 if self._downlinks and not self.busy else math.inf
        return max(self.clock.release_time(self.next_slot) - now, 0.0)

    def post_again(self, role: str) -> None:
        """Put a role's unanswered ticks back in the outbox, for a node that has just joined."""
        others = [(other, tick) for other, tick in self.outbox if other != role]
        self.outbox = deque(others + [(role, tick) for tick in self.unanswered[role]])

    def advance(self, now: float) -> None:
        """Ask the sources for whatever slots may go out now."""
        if self.started_at is None:
            self.started_at = now
        if self.has_delivered(self.pause_slot):
            self._standing_since = self._standing_since or now
        elif self._standing_since:
            self._paused_s, self._standing_since = self._paused_s + now - self._standing_since, None
        if self.feedback or self._settings.half_duplex:  # These must hear all before they send.
            self._flush_downlinks(1)
        while self._has_room():
            count = self._sendable(now)
            if count <= 0:
                break
            conditions = self._air.conditions(self.next_slot, count)
            self._rising.append(_Batch(conditions, self.clock.due(self.next_slot)))
            self._tick_endpoints(count)
            self.next_slot += count
        # A downlink otherwise rides with the next request, which halves the messages.
        self._flush_downlinks(0 if self.next_slot >= self._stop_slot() else 1)

    def accept(self, role: str, reply: Reply | None, now: float) -> None:
        """Take the answer to a node's oldest unanswered tick. None stands for an absent node."""
        tick = self.unanswered[role].popleft()
        if reply is None:
            self.outbox = deque(entry for entry in self.outbox if entry[1] is not tick)
        for observer in self.observers:
            observer.replied(role, tick, reply)
        if not tick.send_count:
            return
        if reply is None:
            shape = tick.send_count, self._settings.frame_samples
            reply = Reply(tick.serial, samples=np.zeros(shape, np.complex64))
        if role == RELAY:
            self._pass_downlink(self._at_relay.popleft(), reply)
            return
        batch = next(batch for batch in self._rising if role not in batch.sent)
        batch.sent[role] = reply
        if len(batch.sent) == 2:
            self._pass_uplink(self._rising.popleft(), now)

    def _sendable(self, now: float) -> int:
        """Return how many slots the next request may hold."""
        first = self.next_slot
        if first >= self.end_slot:
            return 0
        if first >= self.pause_slot:
            self._clock_is_set = False
            return 0
        slot_s = self.timeline.at(first).wall_slot_s
        if not self._clock_is_set or slot_s != self.clock.slot_s:
            self.clock.set(first, now, slot_s)
            self._clock_is_set = True
        most = self._paced_batch_slots if slot_s else self._batch_slots
        return int(min(self._limit() - first, most, self.clock.released(first, now)))

    def _has_room(self) -> bool:
        return len(self._rising) + len(self._at_relay) < PIPELINE_DEPTH

    def _stop_slot(self) -> int:
        return min(self.end_slot, self.pause_slot, self.hold_slot)

    def _limit(self) -> int:
        """Return the first slot that the next request may not hold, whatever the time."""
        until = min(self._stop_slot(), self.timeline.next_change(self.next_slot))
        if self.feedback:
            until = min(until, self._heard_until + self._settings.turnaround)
        if self._settings.half_duplex:  # A period's grant comes with its first downlink slot.
            period = self._settings.period_slots
            until = min(until, (self._heard_until + period - 1) // period * period)
        return until

    def _flush_downlinks(self, kept: int) -> None:
        while len(self._downlinks) > kept:
            self._tick_endpoints(0)

    def _tick_endpoints(self, count: int) -> None:
        ticks = self._downlinks.popleft() if self._downlinks else [Tick(0), Tick(0)]
        for role, tick in zip(ENDPOINTS, ticks, strict=True):
            tick.send_slot, tick.send_count = self.next_slot, count
            self._post(role, tick)

    def _pass_uplink(self, batch: _Batch, now: float) -> None:
        a, b = (batch.sent.pop(role) for role in ENDPOINTS)
        batch.uplink = heard = self._air.uplink(batch.conditions, a.samples, b.samples)
        count = len(heard.samples)
        tick = self._hear(RELAY, heard, heard.coefficients.tobytes(), batch)
        tick.send_slot, tick.send_count = heard.first_slot + 1, count
        tick.changes = self.timeline.overrides(heard.first_slot)
        if a.control or b.control:
            silence = bytes(count * CONTROL.itemsize)
            tick.control = (a.control or silence) + (b.control or silence)
        self._at_relay.append(batch)
        self._post(RELAY, tick)
        if self.clock.slot_s:
            self.lateness.record(heard.first_slot, now - batch.due, count, self.clock.slot_s)

    def _pass_downlink(self, batch: _Batch, reply: Reply) -> None:
        assert batch.uplink is not None
        tells_uplink = self.timeline.at(batch.uplink.first_slot).tells_uplink
        ticks = []
        for link, role in enumerate(ENDPOINTS):
            heard = self._air.downlink(batch.conditions, reply.samples, link)
            told = heard.coefficients
            if tells_uplink:
                told = np.concatenate((told, batch.uplink.coefficients), axis=1)
            tick = self._hear(role, heard, told.tobytes(), batch)
            tick.control = reply.control
            ticks.append(tick)
        self._downlinks.append(ticks)
        self._heard_until += len(reply.samples)

    def _hear(self, role: str, heard: Reception, told: bytes, batch: _Batch) -> Tick:
        for observer in self.observers:
            observer.heard(role, heard)
        if not self._tells_channel:
            return Tick(0, heard.first_slot, samples=heard.samples)
        n0 = float(batch.conditions.n0[0])
        return Tick(0, heard.first_slot, coefficients=told, n0=n0, samples=heard.samples)

    def _post(self, role: str, tick: Tick) -> None:
        tick.serial = self._serials[role]
        self._serials[role] += 1
        self.unanswered[role].append(tick)
        self.outbox.append((role, tick))
        for observer in self.observers:
            observer.asked(role, tick)
