"""ARQ for flow messages as well as the byte stream. Flows take turns frame by frame."""

import math
from collections import deque
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from twrc.nodes.link.arq import ArqSender, Frame
from twrc.nodes.link.bodies import Form
from twrc.nodes.link.fragments import Skipped, cut_fragment, pack_flow_message
from twrc.nodes.link.kinds import DATAGRAMS, PERISHABLE, Kind
from twrc.nodes.link.policy import Policy
from twrc.nodes.link.service import FlowMessage, Service

# The most flows of one service that send at once. The limit keeps consecutive fragments of a
# message much closer together than the ARQ window.
_FLOWS_AT_ONCE = 32


@dataclass(slots=True)
class _Outgoing:
    """A flow message that is being cut into fragments.

    previous: the sequence number that its next fragment must follow, or -1 for none.
    position: how many bytes of `packed` have been sent.
    """

    service: Service
    message: FlowMessage
    packed: bytes
    retries: float
    previous: int
    began_slot: int
    position: int = 0
    ended_slot: int = 0


@dataclass(slots=True)
class _Fragment:
    """A fragment that has been sent. skipped_slot: when a skip notice last named it."""

    outgoing: _Outgoing
    last: bool
    retries_left: float
    skipped_slot: float = -math.inf


class FlowSender(ArqSender):
    """An ARQ sender that also sends flow messages. The byte stream counts as one more flow.

    open: whether flow messages may be sent.
    opens_on_news: set `open` as soon as the peer acknowledges a frame for the first time.
    """

    def __init__(self, timeout_slots: int, policy: Policy, services: Sequence[Service]) -> None:
        super().__init__(policy.payload_bytes, timeout_slots, policy.window)
        self.open = self.opens_on_news = False
        self._policy = policy
        self._busy: dict[Service, set[Hashable]] = {service: set() for service in services}
        self._turns: deque[_Outgoing | None] = deque([None])
        self._fragments: dict[int, _Fragment] = {}
        self._tails: dict[tuple[Service, Hashable], int] = {}  # Each flow's newest frame

    @property
    def needs_session(self) -> bool:
        return self.pending or any(service.needs_session for service in self._busy)

    def backlog(self, slot: int) -> int:
        waiting = sum(service.waiting for service in self._busy)
        waiting += sum(
            len(outgoing.packed) - outgoing.position for outgoing in self._turns if outgoing
        )
        frames = -(-waiting // (self._payload_bytes - 1))
        return super().backlog(slot) + min(frames, self._oldest + self._window - self._next)

    def next_frame(self, slot: int) -> Frame | None:
        if frame := self._overdue(slot):
            return frame
        if self._next >= self._oldest + self._window:
            return None
        for service, busy in self._busy.items() if self.open else ():
            if len(busy) < _FLOWS_AT_ONCE and (message := service.take(busy)):
                self._admit(service, message, slot)
        if self._turns[0] is None:
            self._turns.rotate(-1)
            if self.unsent:
                return super().next_frame(slot)
        outgoing = self._turns[0]
        return None if outgoing is None else self._next_fragment(outgoing, slot)

    def acknowledge(self, block: int, bitmap: int) -> bool:
        oldest = self._oldest
        news = super().acknowledge(block, bitmap)
        if news and self.opens_on_news:
            self.open = True
        for sequence in range(oldest, self._oldest):
            if (fragment := self._fragments.pop(sequence, None)) and fragment.last:
                service, message = fragment.outgoing.service, fragment.outgoing.message
                service.unconfirmed -= message.kind in DATAGRAMS
                self._policy.note_confirmation(fragment.outgoing.ended_slot)
                if self._tails.get((service, message.flow)) == sequence:
                    del self._tails[service, message.flow]
        return news

    def _admit(self, service: Service, message: FlowMessage, slot: int) -> None:
        retries = self._policy.retries if message.kind in PERISHABLE else None
        previous = -1 if retries == 0 else self._tails.get((service, message.flow), -1)
        packed = pack_flow_message(message.kind, message.born, message.data)
        allowed = math.inf if retries is None else retries
        self._turns.append(_Outgoing(service, message, packed, allowed, previous, slot))
        self._busy[service].add(message.flow)
        service.unconfirmed += message.kind in DATAGRAMS

    def _next_fragment(self, outgoing: _Outgoing, slot: int) -> Frame:
        sequence, message, policy = self._next, outgoing.message, self._policy
        distance = (
            sequence - outgoing.previous
            if outgoing.previous >= self._oldest or outgoing.position
            else 0
        )
        payload, outgoing.position = cut_fragment(
            outgoing.packed, outgoing.position, distance, self._payload_bytes
        )
        stale = policy.is_stale(message.kind, message.born)
        last = stale or outgoing.position >= len(outgoing.packed)
        self._enter(payload, 0)
        self._timers.append((slot + self._timeout_slots, sequence))
        self._fragments[sequence] = _Fragment(outgoing, last, 0 if stale else outgoing.retries)
        outgoing.previous = sequence
        self._turns.rotate(-1)
        if last:
            outgoing.ended_slot = slot
            self._turns.pop()
            self._busy[outgoing.service].remove(message.flow)
            self._tails[outgoing.service, message.flow] = sequence
            frames = outgoing.position / (self._payload_bytes - 1)
            policy.pace += ((slot + 1 - outgoing.began_slot) / frames - policy.pace) / 4
        return self._skip(sequence, slot) if stale else (sequence, payload, Form.FRAGMENT)

    def _overdue(self, slot: int) -> Frame | None:
        timers = self._timers
        while timers and timers[0][0] <= slot:
            sequence = timers.popleft()[1]
            if (payload := self._unacknowledged.get(sequence)) is None:
                continue
            timers.append((slot + self._timeout_slots, sequence))
            if (fragment := self._fragments.get(sequence)) is None:
                return sequence, payload, Form.STREAM
            if not self._is_given_up(fragment):
                fragment.retries_left -= 1
                return sequence, payload, Form.FRAGMENT
            if fragment.skipped_slot <= slot - self._timeout_slots:
                return self._skip(sequence, slot)
        return None

    def _is_given_up(self, fragment: _Fragment) -> bool:
        """Whether a fragment has used up its retries, or its message has grown too old."""
        message = fragment.outgoing.message
        return fragment.retries_left <= 0 or self._policy.is_stale(message.kind, message.born)

    def _skip(self, first: int, slot: int) -> Frame:
        """Return a skip notice for frame `first`, and as many later abandoned frames as fit."""
        codes = 0
        for sequence in range(first, min(first + 4 * self._payload_bytes, self._next)):
            fragment = self._fragments.get(sequence)
            if fragment and sequence in self._unacknowledged and self._is_given_up(fragment):
                fragment.skipped_slot = slot
                is_ip = fragment.outgoing.message.kind == Kind.IP
                last = Skipped.LAST_OF_IP if is_ip else Skipped.LAST_OF_UDP
                codes |= (last if fragment.last else Skipped.PART) << 2 * (sequence - first)
        return first, codes.to_bytes(self._payload_bytes, "little"), Form.SKIP
