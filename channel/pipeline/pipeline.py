"""The flow of slots from the endpoints through the relays and back, several batches at a time.

There is no socket here, and time is an argument. A driver takes ticks from `outbox`, gets each
answered, and hands the replies to `accept`.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from twrc.channel.pipeline.medium import Reception
from twrc.channel.pipeline.observer import Observer
from twrc.channel.pipeline.precoding import feed_back, most_slots
from twrc.channel.pipeline.propagation import Propagation, Transmission
from twrc.channel.timing.lateness import Lateness
from twrc.channel.timing.plan import Plan
from twrc.channel.timing.timeline import Timeline
from twrc.channel.topology import topology_of
from twrc.channel.wire.messages import PIPELINE_DEPTH, Reply, Tick


class Pipeline:
    """Asks the endpoints for the slots that the plan allows, and gives each node what it hears.

    `account` is called with the role and the `carried` field of each reply that has one, which few
    do. `unpaced_depth` is the number of batches that may be under way at once in a run that is not
    paced by the wall clock. `precoder` names the relay's own protocol if its sources precode.
    """

    _plan_type, _propagation_type = Plan, Propagation

    def __init__(
        self,
        timeline: Timeline,
        observers: Sequence[Observer] = (),
        account: Callable[[str, dict[str, Any]], None] = lambda role, carried: None,
    ) -> None:
        self.timeline, self.observers, self._account = timeline, list(observers), account
        self.topology = topology = topology_of(timeline.at(0))
        self._propagation = self._propagation_type(timeline)
        self.medium = self._propagation.medium
        self.plan = self._plan_type(timeline)
        if not topology.chained and self.medium.interferers(topology.endpoints[0]):
            self.plan.overhear()
        self.lateness, self.precoder = Lateness(), ""
        self.outbox: deque[tuple[str, Tick]] = deque()
        self.unanswered = {role: deque[Tick]() for role in topology.roles}
        self._frame_samples = timeline.at(0).frame_samples
        self._serials = dict.fromkeys(topology.roles, 0)
        self._relaying = {role: deque[Reception]() for role in topology.relays}
        self._downlinks = {role: deque[Tick]() for role in topology.endpoints}
        self._heard_until = dict.fromkeys(topology.endpoints, self.plan.heard_until)
        self.unpaced_depth = PIPELINE_DEPTH
        # This is the length of the longest queue in `_downlinks`.
        self._held = 0
        # These are the deadlines of the batches that the relay has not heard yet.
        self._dues: deque[float] = deque()
        # These are the slots at which the batches that are still under way end at the endpoints.
        self._ends: deque[int] = deque()

    @property
    def busy(self) -> bool:
        """Whether a node owes a reply."""
        return any(self.unanswered.values())

    @property
    def in_bulk(self) -> bool:
        """Whether many small batches are under way, so that throughput matters more than delay."""
        return self._depth() > PIPELINE_DEPTH and not self.plan.listens_first

    def finished(self, now: float) -> bool:
        """Whether the last slot has passed and its frames have been delivered."""
        end_slot = self.plan.end_slot
        return self.has_delivered(end_slot) and now >= self.plan.clock.due(end_slot)

    def has_delivered(self, slot: int) -> bool:
        """Whether all slots before this one have been asked for, and none is still under way."""
        return self.plan.next_slot >= self.plan.air_slot(slot) and not self._held and not self.busy

    def idle_s(self, now: float) -> float:
        """Return the seconds for which there is nothing to do, unless a reply comes first."""
        plan = self.plan
        if self.outbox or self._held > 1:
            return 0.0
        if self.has_delivered(plan.end_slot):
            return max(plan.clock.due(plan.end_slot) - now, 0.0)
        if plan.started_at is None or len(self._ends) >= self._depth():
            return math.inf
        if plan.limit() <= plan.next_slot:
            return 0.0 if self._held and not self.busy else math.inf
        return max(plan.clock.release_time(plan.next_slot) - now, 0.0)

    def expect_precoding(self, protocol: str) -> None:
        """Have the sources precode in the slots in which the relay runs this protocol."""
        self.precoder = protocol
        if protocol:
            self.plan.limit_batches(most_slots(self.medium, self.timeline.at(0)))

    def post_again(self, role: str) -> None:
        """Put a role's unanswered ticks back in the outbox, for a node that has just joined."""
        others = [(other, tick) for other, tick in self.outbox if other != role]
        self.outbox = deque(others + [(role, tick) for tick in self.unanswered[role]])

    def advance(self, now: float) -> None:
        """Ask the endpoints for whatever slots may go out now."""
        plan = self.plan
        if self.timeline.hears_itself and not plan.overhears:  # A live change can bring this about.
            plan.overhear()
            self._propagation.wait_for_endpoints(after_slot=plan.next_slot)
        plan.note_time(now, standing=self.has_delivered(plan.pause_slot))
        if plan.listens_first:
            self._flush_downlinks(1)
        while len(self._ends) < self._depth() and (count := plan.sendable(now)) > 0:
            self._dues.append(plan.clock.due(plan.next_slot))
            self._tick_endpoints(count)
            plan.next_slot, plan.last_count = plan.next_slot + count, count
            self._ends.append(plan.next_slot + self.topology.latency)
        # Until the run stops, one downlink batch is held back. It goes out in the same tick as the
        # next request for samples, which halves the number of messages.
        self._flush_downlinks(0 if plan.next_slot >= plan.stop_slot() else 1)

    def accept(self, role: str, reply: Reply | None, now: float) -> None:
        """Take the answer to a node's oldest unanswered tick. None stands for an absent node."""
        tick = self.unanswered[role].popleft()
        if reply is None:
            self.outbox = deque(entry for entry in self.outbox if entry[1] is not tick)
        elif reply.carried:
            self._account(role, reply.carried)
        for observer in self.observers:
            observer.replied(role, tick, reply)
        if not tick.send_count:
            return
        if reply is None:
            shape = tick.send_count, self._frame_samples
            reply = Reply(tick.serial, samples=np.zeros(shape, np.complex64))
        made_from = self._relaying[role].popleft() if role in self._relaying else None
        sent = Transmission(tick.send_slot, reply.samples, reply.control, made_from)
        if reply.gains:
            sent.gains = reply.gains, reply.symbol_gains
        for receiver, reception, next_tick in self._propagation.carry(role, sent):
            for observer in self.observers:
                observer.heard(receiver, reception)
            if receiver in self._relaying:
                self._ask_to_forward(receiver, reception, next_tick, now)
            else:
                self._hold_downlink(receiver, next_tick)

    def _ask_to_forward(self, role: str, heard: Reception, tick: Tick, now: float) -> None:
        tick.send_slot, tick.send_count = heard.first_slot + self.topology.delay, len(heard.samples)
        tick.changes = self.timeline.overrides(heard.first_slot)
        if further := heard.further_samples:  # The observers have added their signals by now.
            tick.samples = np.hstack((heard.samples, *further))
        self._relaying[role].append(heard)
        self._post(role, tick)
        late_s = now - self._dues.popleft()
        if slot_s := self.plan.clock.slot_s:
            self.lateness.record(heard.first_slot, late_s, tick.send_count, slot_s)

    def _hold_downlink(self, role: str, tick: Tick) -> None:
        (held := self._downlinks[role]).append(tick)
        if len(held) > self._held:
            self._held = len(held)
        self._heard_until[role] += len(tick.samples)
        self.plan.heard_until = min(self._heard_until.values())
        while self._ends and self._ends[0] <= self.plan.heard_until:
            self._ends.popleft()

    def _depth(self) -> int:
        return PIPELINE_DEPTH if self.plan.clock.slot_s else self.unpaced_depth

    def _flush_downlinks(self, kept: int) -> None:
        while self._held > kept:
            self._tick_endpoints(0)

    def _tick_endpoints(self, count: int) -> None:
        self._held = max(self._held - 1, 0)
        for role, held in self._downlinks.items():
            tick = held.popleft() if held else Tick(0)
            tick.send_slot, tick.send_count = self.plan.next_slot, count
            if self.plan.feedback and count:
                tick.changes = self.timeline.overrides(tick.send_slot)
            if self.precoder:
                self._ask_to_precode(tick)
            self._post(role, tick)

    def _ask_to_precode(self, tick: Tick) -> None:
        if tick.scheme.get("protocol") == self.precoder:
            tick.scheme["precoded"] = True
        settings = self.timeline.at(tick.send_slot)
        if tick.send_count and settings.user_scheme.get("protocol") == self.precoder:
            feed_back(self.medium, settings, tick)

    def _post(self, role: str, tick: Tick) -> None:
        tick.serial = self._serials[role]
        self._serials[role] += 1
        self.unanswered[role].append(tick)
        self.outbox.append((role, tick))
        for observer in self.observers:
            observer.asked(role, tick)
