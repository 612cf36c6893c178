"""ARQ for parcels beside the byte stream. Flows take turns frame by frame."""

import math
from collections import deque
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from twrc.nodes.link.arq import Frame, Sender
from twrc.nodes.link.bodies import Form
from twrc.nodes.link.fragments import Skipped, cut_fragment, pack_parcel
from twrc.nodes.link.kinds import DATAGRAMS, PERISHABLE, Kind
from twrc.nodes.link.policy import Policy
from twrc.nodes.link.service import Parcel, Service

# Of one service. A fragment thus follows the one before it by far less than a window.
_FLOWS_AT_ONCE = 32


@dataclass(slots=True)
class _Cut:
    """A parcel on its way into frames. previous: the frame that its next one follows."""

    service: Service
    parcel: Parcel
    packed: bytes
    retries: float
    previous: int
    began_slot: int
    position: int = 0
    ended_slot: int = 0


@dataclass(slots=True)
class _Fragment:
    cut: _Cut
    last: bool
    retries_left: float
    skipped_slot: float = -math.inf


class FlowSender(Sender):
    """Sends parcels once it is `open`. The byte stream counts as one more flow."""

    def __init__(self, timeout_slots: int, policy: Policy, services: Sequence[Service]) -> None:
        super().__init__(policy.payload_bytes, timeout_slots, policy.window)
        self.open = self.opens_on_news = False
        self._policy = policy
        self._busy: dict[Service, set[Hashable]] = {service: set() for service in services}
        self._turns: deque[_Cut | None] = deque([None])
        self._fragments: dict[int, _Fragment] = {}
        self._tails: dict[tuple[Service, Hashable], int] = {}  # Each flow's newest frame

    @property
    def greets(self) -> bool:
        return self.pending or any(service.greets for service in self._busy)

    def backlog(self, slot: int) -> int:
        waiting = sum(service.waiting for service in self._busy)
        waiting += sum(len(cut.packed) - cut.position for cut in self._turns if cut)
        frames = -(-waiting // (self._payload_bytes - 1))
        return super().backlog(slot) + min(frames, self._oldest + self._window - self._next)

    def next_frame(self, slot: int) -> Frame | None:
        if frame := self._overdue(slot):
            return frame
        if self._next >= self._oldest + self._window:
            return None
        for service, busy in self._busy.items() if self.open else ():
            if len(busy) < _FLOWS_AT_ONCE and (parcel := service.take(busy)):
                self._admit(service, parcel, slot)
        if self._turns[0] is None:
            self._turns.rotate(-1)
            if self.unsent:
                return super().next_frame(slot)
        cut = self._turns[0]
        return None if cut is None else self._fresh(cut, slot)

    def acknowledge(self, block: int, bitmap: int) -> bool:
        oldest = self._oldest
        news = super().acknowledge(block, bitmap)
        if news and self.opens_on_news:
            self.open = True
        for sequence in range(oldest, self._oldest):
            if (fragment := self._fragments.pop(sequence, None)) and fragment.last:
                service, parcel = fragment.cut.service, fragment.cut.parcel
                service.unconfirmed -= parcel.kind in DATAGRAMS
                self._policy.note_confirmation(fragment.cut.ended_slot)
                if self._tails.get((service, parcel.flow)) == sequence:
                    del self._tails[service, parcel.flow]
        return news

    def _admit(self, service: Service, parcel: Parcel, slot: int) -> None:
        retries = self._policy.retries if parcel.kind in PERISHABLE else None
        previous = -1 if retries == 0 else self._tails.get((service, parcel.flow), -1)
        packed = pack_parcel(parcel.kind, parcel.born, parcel.data)
        allowed = math.inf if retries is None else retries
        self._turns.append(_Cut(service, parcel, packed, allowed, previous, slot))
        self._busy[service].add(parcel.flow)
        service.unconfirmed += parcel.kind in DATAGRAMS

    def _fresh(self, cut: _Cut, slot: int) -> Frame:
        sequence, parcel, policy = self._next, cut.parcel, self._policy
        distance = sequence - cut.previous if cut.previous >= self._oldest or cut.position else 0
        payload, cut.position = cut_fragment(
            cut.packed, cut.position, distance, self._payload_bytes
        )
        stale = policy.is_stale(parcel.kind, parcel.born)
        last = stale or cut.position >= len(cut.packed)
        self._enter(payload, 0)
        self._timers.append((slot + self._timeout_slots, sequence))
        self._fragments[sequence] = _Fragment(cut, last, 0 if stale else cut.retries)
        cut.previous = sequence
        self._turns.rotate(-1)
        if last:
            cut.ended_slot = slot
            self._turns.pop()
            self._busy[cut.service].remove(parcel.flow)
            self._tails[cut.service, parcel.flow] = sequence
            frames = cut.position / (self._payload_bytes - 1)
            policy.pace += ((slot + 1 - cut.began_slot) / frames - policy.pace) / 4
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
            if not self._is_spent(fragment):
                fragment.retries_left -= 1
                return sequence, payload, Form.FRAGMENT
            if fragment.skipped_slot <= slot - self._timeout_slots:
                return self._skip(sequence, slot)
        return None

    def _is_spent(self, fragment: _Fragment) -> bool:
        parcel = fragment.cut.parcel
        return fragment.retries_left <= 0 or self._policy.is_stale(parcel.kind, parcel.born)

    def _skip(self, first: int, slot: int) -> Frame:
        """Return a notice that gives up on all the spent frames that it has room for."""
        codes = 0
        for sequence in range(first, min(first + 4 * self._payload_bytes, self._next)):
            fragment = self._fragments.get(sequence)
            if fragment and sequence in self._unacknowledged and self._is_spent(fragment):
                fragment.skipped_slot = slot
                is_ip = fragment.cut.parcel.kind == Kind.IP
                last = Skipped.LAST_OF_IP if is_ip else Skipped.LAST_OF_UDP
                codes |= (last if fragment.last else Skipped.PART) << 2 * (sequence - first)
        return first, codes.to_bytes(self._payload_bytes, "little"), Form.SKIP
