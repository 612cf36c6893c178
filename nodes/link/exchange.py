"""Writing the services' messages to the byte stream, and routing the peer's to the services."""

import logging
from collections import Counter, deque
from collections.abc import Sequence

from twrc.nodes.link.delay_line import Arrival, DelayLine
from twrc.nodes.link.fragments import BORN_MODULUS
from twrc.nodes.link.kinds import DATAGRAMS, USER_DATA, Kind, Message
from twrc.nodes.link.ledger import Ledger
from twrc.nodes.link.policy import Policy
from twrc.nodes.link.service import Service

log = logging.getLogger(__name__)

_HEADER_BYTES = 4
_NEEDS: dict[int, str] = {
    Kind.OFFER: "offers a file, but this one has no --receive",
    Kind.WANT: "waits for a file, but this one has no --send",
    Kind.TCP_CONTROL: "opens TCP connections, but this one has no --tcp-to",
}


class Exchange:
    """Multiplexes the services over one data link.

    In the byte stream a message is its kind, a 24-bit length and its data.

    strays: counts, by kind, the peer's datagrams that no service takes.
    delayed: the messages that have been received, and are being held for `delay_ms`.
    """

    def __init__(
        self, services: Sequence[Service], policy: Policy, strays: Counter[int] | None = None
    ) -> None:
        self.services, self.policy, self.ledger = services, policy, Ledger(services)
        self.delayed = DelayLine()
        self._turns: deque[Service] = deque()
        self._service_by_kind = {
            kind.value: service for service in services for kind in service.takes
        }
        self._strays = Counter[int]() if strays is None else strays
        self._owed_refusals: Counter[int] = Counter()
        self._owes_probe = False
        self._unread = bytearray()
        self._written_bytes = 0
        # For each unacknowledged datagram, this holds the stream offset of its end and its service.
        self._under_way: deque[tuple[int, Service]] = deque()
        self._warnings: set[str] = set()
        self.meet(peer_is_old=False)

    def restart(self) -> None:
        """Begin a new session: deliver the delayed messages, and forget the old byte streams."""
        self.release(everything=True)
        self._owes_probe, self._written_bytes = False, 0
        for each in (self._owed_refusals, self._unread, self._under_way, self._warnings):
            each.clear()
        self.meet(peer_is_old=False)
        for service in self.services:
            service.restart()

    def meet(self, peer_is_old: bool) -> None:
        """Record whether the peer lacks flows. If it does, the byte stream carries everything."""
        self._turns = deque(each for each in self.services if peer_is_old or not each.in_flows)
        for service in self.services:
            service.peer_is_old = peer_is_old

    def probe(self) -> None:
        """Send an empty message, whose acknowledgement shows that the peer is still there."""
        self._owes_probe = True

    def write(self, stream: bytearray) -> None:
        """Append one message to the outgoing stream, if there is one. Services take turns."""
        message = self._control_message() if self._owes_probe or self._owed_refusals else None
        for _ in range(len(self._turns)):
            if message is None:
                self._turns.rotate()
                message = self._turns[0].produce()
        if message is not None:
            stream += (message[0] << 24 | len(message[1])).to_bytes(_HEADER_BYTES) + message[1]
            self._written_bytes += _HEADER_BYTES + len(message[1])
            if message[0] in DATAGRAMS:
                self._turns[0].unconfirmed += 1
                self._under_way.append((self._written_bytes, self._turns[0]))

    def confirm(self, acknowledged_bytes: int) -> None:
        """Count as confirmed the datagrams in the first `acknowledged_bytes` of the stream."""
        while self._under_way and self._under_way[0][0] <= acknowledged_bytes:
            self._under_way.popleft()[1].unconfirmed -= 1

    def read(self, data: bytes) -> None:
        """Take bytes of the incoming stream, and pass on each message that they complete."""
        unread = self._unread
        unread += data
        while len(unread) >= (end := _HEADER_BYTES + int.from_bytes(unread[1:_HEADER_BYTES])):
            kind, message = unread[0], bytes(unread[_HEADER_BYTES:end])
            del unread[:end]
            self._delay(kind, message, None)

    def arrived(self, kind: int, born: int, message: bytes) -> None:
        """Take a reassembled flow message. `born` is the slot of its queueing, modulo 2²⁴."""
        born = self.policy.slot - (self.policy.slot - born) % BORN_MODULUS
        if kind in self._service_by_kind and self.policy.is_stale(kind, born):
            self._service_by_kind[kind].missed(self.policy.expiry)
        else:
            self._delay(kind, message, born)

    def lost(self, kind: int) -> None:
        """Count a datagram that the peer has given up on. Its kind may have been lost with it."""
        takers = (self._service_by_kind.get(each) for each in (kind, Kind.IP, Kind.UDP))
        if taker := next(filter(None, takers), None):
            taker.missed(self.policy.expiry if self.policy.retries is None else "lost")

    def release(self, everything: bool = False) -> None:
        """Deliver the messages whose delay is over, or all of them if `everything` is set."""
        line = self.delayed
        for arrival in line.take_all() if everything else line.take_due(self.policy.slot):
            self._deliver(*arrival)

    def _delay(self, kind: int, message: bytes, born: int | None) -> None:
        slots = self.policy.delay_slots
        if slots or self.delayed:
            taker = self._service_by_kind.get(kind)
            flow = taker, taker.flow_of(kind, message) if taker else None
            if slots or self.delayed.holds(flow):
                wall_slots = slots if taker and taker.real_time else 0
                arrival = Arrival(kind, message, born)
                self.delayed.put(flow, arrival, self.policy.slot + slots, wall_slots)
                return
        self._deliver(kind, message, born)

    def _deliver(self, kind: int, message: bytes, born: int | None) -> None:
        if taker := self._service_by_kind.get(kind):
            drops, ledger = taker.drops, self.ledger
            taker.consume(Kind(kind), message)
            if kind in USER_DATA and taker.drops == drops:
                ledger.received_bytes += max(len(message) - USER_DATA[kind], 0)
                ledger.datagrams += kind in DATAGRAMS
                if born is not None:
                    ledger.delays.append(self.policy.slot - born)
        elif kind in _NEEDS or kind in DATAGRAMS:
            self._refuse(Kind.UDP if kind == Kind.ROUTED_UDP else kind)
        elif kind == Kind.UNWANTED and message:
            self._take_refusal(message[0], int.from_bytes(message[1:5]))

    def _control_message(self) -> Message:
        if not self._owed_refusals:
            self._owes_probe = False
            return Kind.PROBE, b""
        kind = next(iter(self._owed_refusals))
        count = min(self._owed_refusals.pop(kind), 2**32 - 1)
        return Kind.UNWANTED, bytes([kind]) + (count.to_bytes(4) if kind in DATAGRAMS else b"")

    def _refuse(self, kind: int) -> None:
        self._owed_refusals[kind] += 1
        if kind in _NEEDS:
            self._warn(f"the other endpoint {_NEEDS[kind]}")
        else:
            self._strays[kind] += 1
            name, taker = DATAGRAMS[kind]
            self._warn(f"dropping the other endpoint's {name}: this one has no {taker}")

    def _take_refusal(self, kind: int, count: int) -> None:
        if kind in DATAGRAMS and kind in self._service_by_kind:
            self._service_by_kind[kind].refused(count)
            self._warn("the other endpoint drops our {}: it has no {}".format(*DATAGRAMS[kind]))
        for service in self.services:
            service.unwanted(kind)

    def _warn(self, text: str) -> None:
        if text not in self._warnings:
            self._warnings.add(text)
            log.warning("%s", text)
