"""A queue for each flow, with CoDel on each, after RFC 8290 and RFC 8289. Time is in slots."""

import math
from collections import deque
from collections.abc import Callable, Container, Hashable
from dataclasses import dataclass, field

from twrc.nodes.link.kinds import Kind
from twrc.nodes.link.policy import Policy

OVERHEAD_BYTES = 4
_MTU_BYTES = 1500
_MAX_IDLE_FLOWS = 1024


@dataclass(slots=True)
class Datagram:
    """A datagram that waits for the link.

    prefix: the bytes that the other endpoint needs to route it.
    follows: whether it is an IP fragment other than the first.
    read_at: the monotonic time at which it was read, in seconds.
    born: the slot in which it entered the queue.
    """

    flow: Hashable
    kind: Kind
    data: bytes
    prefix: bytes = b""
    follows: bool = False
    read_at: float = 0.0
    born: int = 0

    @property
    def size(self) -> int:
        """The bytes that it counts for in a queue."""
        return len(self.data) + OVERHEAD_BYTES


@dataclass(slots=True)
class _Flow:
    waiting: deque[Datagram] = field(default_factory=deque)
    size: int = 0
    # The slot of the next drop. It is finite while the delay is above the target.
    drop_slot: float = math.inf
    dropped_slot: float = -math.inf
    drop_count: int = 0
    dropped_last: bool = False

    def should_drop(self, datagram: Datagram, policy: Policy) -> bool:
        """Apply CoDel's rule (RFC 8289) to a datagram that is leaving the queue.

        Once the queueing delay has stayed above `target` for one `interval`, a datagram is dropped,
        and the next drop follows after interval / √drop_count. `target` is 5 ms, or the time to
        send 1.5 MTU if that is longer. `interval` is 100 ms, or the round trip plus twice the
        target if that is longer. Both are computed in slots.
        """
        if datagram.follows:  # Fragments share the fate of the first.
            return self.dropped_last
        now = policy.slot
        target = max(5 / policy.slot_ms, 1.5 * _MTU_BYTES / policy.payload_bytes)
        round_trip = policy.round_trip_slots + 2 * policy.delay_slots
        interval = max(100 / policy.slot_ms, round_trip + 2 * target)
        self.dropped_last = False
        if now - datagram.born < target or self.size <= _MTU_BYTES + OVERHEAD_BYTES:
            self.drop_slot = math.inf
        elif self.drop_slot == math.inf:
            recent = now - self.dropped_slot < 16 * interval
            self.drop_slot, self.drop_count = now + interval, max(self.drop_count - 2, 0) * recent
        elif now >= self.drop_slot:
            self.drop_count += 1
            self.drop_slot += interval / math.sqrt(self.drop_count)
            self.dropped_slot, self.dropped_last = now, True
        return self.dropped_last


class FlowQueue:
    """Serves the flows round robin, but a flow that has just become active goes first.

    drop: a function that is called with the cause of each drop.
    managed: whether CoDel may drop datagrams to keep the delay short.
    """

    def __init__(self, drop: Callable[[str], None], managed: bool) -> None:
        self.size = self.count = 0
        self._drop, self._managed = drop, managed
        self._flows: dict[Hashable, _Flow] = {}
        self._new: deque[Hashable] = deque()
        self._old: deque[Hashable] = deque()

    def put(self, datagram: Datagram) -> None:
        """Queue a datagram."""
        if len(self._flows) > len(self._new) + len(self._old) + _MAX_IDLE_FLOWS:
            self._flows = {key: self._flows[key] for key in (*self._new, *self._old)}
        flow = self._flows.setdefault(datagram.flow, _Flow())
        if not flow.waiting:
            self._new.append(datagram.flow)
        flow.waiting.append(datagram)
        flow.size += datagram.size
        self.size += datagram.size
        self.count += 1

    def shed(self, most_bytes: int) -> None:
        """Drop the oldest datagram of the longest flow, until at most `most_bytes` are queued."""
        while self.size > most_bytes:
            key = max(self._flows, key=lambda key: self._flows[key].size)
            flow = self._flows[key]
            self._pop(flow)
            self._drop("queue_full")
            if not flow.waiting:
                (self._new if key in self._new else self._old).remove(key)

    def expire(self, policy: Policy) -> None:
        """Drop the datagrams that the policy says are too old to send."""
        for turns in (self._new, self._old):
            for key in list(turns):
                flow = self._flows[key]
                while flow.waiting and policy.is_stale(flow.waiting[0].kind, flow.waiting[0].born):
                    self._pop(flow)
                    self._drop(policy.expiry)
                if not flow.waiting:
                    turns.remove(key)

    def drain(self) -> list[Datagram]:
        """Remove everything, and return it in the order in which it was read."""
        everything = [each for flow in self._flows.values() for each in flow.waiting]
        self.size = self.count = 0
        for each in (self._flows, self._new, self._old):
            each.clear()
        return sorted(everything, key=lambda each: each.read_at)

    def take(self, busy: Container[Hashable], policy: Policy) -> Datagram | None:
        """Return the next datagram of a flow that is not busy."""
        for turns in (self._new, self._old):
            for key in turns:
                if key not in busy:
                    turns.remove(key)
                    datagram = self._next_of(flow := self._flows[key], policy)
                    if flow.waiting:
                        self._old.append(key)
                    return datagram
        return None

    def _next_of(self, flow: _Flow, policy: Policy) -> Datagram | None:
        while flow.waiting:
            datagram = self._pop(flow)
            # Skip a datagram that would expire on its way, if another one waits. Otherwise an
            # overloaded link would send each just before it expires, and deliver none.
            doomed = flow.waiting and policy.would_expire(datagram.born, datagram.size)
            if doomed or policy.is_stale(datagram.kind, datagram.born):
                self._drop(policy.expiry)
            elif self._managed and flow.should_drop(datagram, policy):
                self._drop("queue_delay")
            else:
                return datagram
        return None

    def _pop(self, flow: _Flow) -> Datagram:
        datagram = flow.waiting.popleft()
        flow.size -= datagram.size
        self.size -= datagram.size
        self.count -= 1
        return datagram
