"""Which slots the endpoints may be asked for, and when. The caller passes in the time."""

from collections.abc import Collection

from twrc.channel.settings.channel import MAX_SLOT
from twrc.channel.timing.clock import Clock
from twrc.channel.timing.timeline import Timeline
from twrc.channel.topology import topology_of

# A paced run treats a node that is slow to answer as absent. When it has fallen behind, it
# therefore catches up in batches that are small enough to be answered quickly.
_PACED_BATCH_SAMPLES = 2**17


class Plan:
    """Cuts a run into batches, within which no setting changes.

    `next_slot` is the first slot that the endpoints have not been asked for. No slot is asked for
    from `end_slot`, `pause_slot` or `hold_slot` on. The user sets a pause, and the server sets a
    hold to let finished endpoints leave. A chain runs `lag` slots past each of these three, so that
    the frames on their way can arrive.

    `last_count` is the number of slots in the latest request.
    `heard_until` is the first slot whose received samples are not yet ready for both endpoints.
    `feedback` holds the endpoints whose transmission depends on what they hear.
    `overhears` says whether `overhear` has been called.
    """

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._settings = settings = timeline.at(0)
        self.next_slot = self.last_count = self.lag = 0
        self.end_slot = settings.slots or MAX_SLOT
        self.pause_slot = self.hold_slot = MAX_SLOT
        self.heard_until = topology_of(settings).latency
        self.feedback: set[str] = set()
        self.overhears = False
        self.started_at: float | None = None
        self.ended_at: float | None = None
        self._batch_slots = settings.batch_slots
        catching_up = _PACED_BATCH_SAMPLES // settings.frame_samples
        self._paced_batch_slots = min(self._batch_slots, catching_up)
        # An unpaced transfer sends half a turnaround in each batch, so that two batches are under
        # way and the processes work at the same time. It never uses smaller batches than a paced
        # run, because each message has a fixed cost.
        half_turnaround = min(self._batch_slots, settings.turnaround // 2)
        self._feedback_batch_slots = max(self._paced_batch_slots, half_turnaround)
        self.clock = Clock(round_slots=self._paced_batch_slots)
        self._clock_is_set = False
        self._standing_since: float | None = None
        self._paused_s = 0.0

    @property
    def paced(self) -> bool:
        """Whether slots follow the wall clock."""
        return self._timeline.at(self.next_slot).speed != "max"

    @property
    def listens_first(self) -> bool:
        """Whether endpoints must be given all received samples before they are asked to send."""
        return bool(self.feedback) or self._settings.has_queues

    def overhear(self) -> None:
        """Ask for one slot beyond each end, pause or hold, because endpoints hear endpoints.

        The relay answers slot n in slot n + 1, where the endpoints also hear their own slot n + 1.
        A batch's downlink is therefore complete only once the next batch has been sent. Before the
        run stands still, a last batch of one slot completes it.
        """
        self.overhears, self.lag = True, 1

    def limit_batches(self, slots: int) -> None:
        """Put at most so many slots in each later batch."""
        self._batch_slots = min(self._batch_slots, slots)
        self._paced_batch_slots = min(self._paced_batch_slots, slots)
        self._feedback_batch_slots = min(self._feedback_batch_slots, slots)

    def note_time(self, now: float, standing: bool) -> None:
        """Start the run's stopwatch, and stop it while `standing` says that the run is paused."""
        if self.started_at is None:
            self.started_at = now
        if standing:
            self._standing_since = self._standing_since or now
        elif self._standing_since:
            self._paused_s, self._standing_since = self._paused_s + now - self._standing_since, None

    def elapsed_s(self, now: float) -> float:
        """Return the wall time from the first slot to the last so far, without pauses."""
        until = self._standing_since or self.ended_at or now
        return until - (self.started_at or until) - self._paused_s

    def finish(self, done_slots: Collection[int], ends_run: bool) -> None:
        """End or hold the run once every endpoint that has finite work has finished it.

        `done_slots` holds the slot in which each one finished, or -1 while it still works. The run
        stops a turnaround after the last of them. No batch can have passed that slot yet, so the
        result does not depend on the size of the batches.
        """
        last = MAX_SLOT
        if done_slots and min(done_slots) >= 0:
            last = max(max(done_slots) + 1 + self._settings.turnaround, self.next_slot)
        if ends_run:
            self.end_slot = min(self.end_slot, last)
        else:
            self.hold_slot = last

    def sendable(self, now: float) -> int:
        """Return how many slots the next request may hold."""
        first = self.next_slot
        if first >= self.end_slot + self.lag:
            return 0
        if first >= self.pause_slot and first >= self.air_slot(self.pause_slot):
            self._clock_is_set = False
            return 0
        slot_s = self._timeline.at(first).wall_slot_s
        if not self._clock_is_set or slot_s != self.clock.slot_s:
            self.clock.set(first, now, slot_s)
            self._clock_is_set = True
        unpaced = self._feedback_batch_slots if self.feedback else self._batch_slots
        most = self._paced_batch_slots if slot_s else unpaced
        return int(min(self.limit() - first, most, self.clock.released(first, now)))

    def air_slot(self, slot: int) -> int:
        """Return how far the channel must run for the frames sent before `slot` to arrive."""
        return slot and slot + self.lag

    def settled_slot(self) -> int:
        """Return the slot before which all frames will arrive, even if no more are asked for."""
        # A longer batch cannot be delivered in part, so a pause has to let all of it through.
        if self.overhears:
            return self.next_slot - (self.last_count == 1)
        return max(self.next_slot - self.lag, 0)

    def stop_slot(self) -> int:
        """Return the slot before which the run ends, pauses or is held."""
        stop = min(self.end_slot, self.pause_slot, self.hold_slot)
        return self.air_slot(stop) if self.overhears and self.next_slot >= stop else stop

    def limit(self) -> int:
        """Return the first slot that the next request may not hold, whatever the time."""
        until = min(self.stop_slot(), self._timeline.next_change(self.next_slot))
        if self.feedback:
            until = min(until, self.heard_until + self._settings.turnaround)
            if self.overhears:  # This leaves room for the slot that completes the batch.
                until = min(until, self.next_slot + self._settings.turnaround)
        if self._settings.has_queues:  # A period's grant comes with its first downlink slot.
            period = self._settings.period_slots
            until = min(until, (self.heard_until + period - 1) // period * period)
        return until
