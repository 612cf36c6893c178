"""Messages over the link's byte stream, and the services that send and take them."""

import logging
from collections import Counter, deque
from collections.abc import Sequence
from enum import IntEnum

log = logging.getLogger(__name__)

MAX_MESSAGE_BYTES = 2**24 - 1
_HEADER_BYTES = 4


class Kind(IntEnum):
    """What a message is. docs/data.md describes each. Never renumber them."""

    PROBE = 0
    UNWANTED = 1
    OFFER = 2
    WANT = 3
    START = 4
    CHUNK = 5
    END = 6
    DONE = 7
    UDP = 8
    IP = 9
    MESSAGE = 10


Message = tuple[Kind, bytes]

_USER_DATA = (Kind.CHUNK, Kind.UDP, Kind.IP, Kind.MESSAGE)
# Nothing sends these again, so their fate is counted. kind: (their name, what takes them)
DATAGRAMS: dict[int, tuple[str, str]] = {
    Kind.UDP: ("UDP datagrams", "--udp or --udp-to"),
    Kind.IP: ("IP packets", "--tun"),
    Kind.MESSAGE: ("messages", "twrc.Emulator"),
}
_FILES: dict[int, str] = {
    Kind.OFFER: "offers a file, but this one has no --receive",
    Kind.WANT: "waits for a file, but this one has no --send",
}


class Service:
    """One use of the link. It outlives sessions and channels.

    takes: the kinds of message that are its own. done: None if it has no end.
    congested: it cannot take more for now. drops: the items that it has thrown away.
    unconfirmed: the datagrams that it produced, and that the peer has not acknowledged.
    """

    takes: tuple[Kind, ...] = ()
    done: bool | None = None
    congested = False
    drops = unconfirmed = 0

    def restart(self) -> None:
        """Begin a session. Whatever was under way in the last one may be lost."""

    def poll(self) -> None:
        """Exchange with the outside world whatever can be had without waiting."""

    def produce(self) -> Message | None:
        """Return the next message to send, if there is one."""
        return None

    def consume(self, kind: Kind, data: bytes) -> None:
        """Take a message from the peer."""

    def unwanted(self, kind: int) -> None:
        """Learn that the peer has no service for a kind of message."""

    def refused(self, count: int) -> None:
        """Learn that the peer has thrown away so many of its datagrams."""

    def close(self) -> None:
        """Release what it holds."""


class Exchange:
    """Frames the services' messages as kind, 24-bit length and data, and routes the peer's.

    strays: counts, by kind, the peer's datagrams that no service takes.
    """

    def __init__(self, services: Sequence[Service], strays: Counter[int] | None = None) -> None:
        self._turns = deque(services)
        self._takers = {kind.value: service for service in services for kind in service.takes}
        self._strays = Counter[int]() if strays is None else strays
        self._owed_refusals: Counter[int] = Counter()
        self._owes_probe = False
        self._unread = bytearray()
        self._written_bytes = 0
        self._under_way: deque[tuple[int, Service]] = deque()  # Where each datagram ends
        self._warnings: set[str] = set()

    def restart(self) -> None:
        """Begin a session."""
        self._owes_probe, self._written_bytes = False, 0
        for each in (self._owed_refusals, self._unread, self._under_way, self._warnings):
            each.clear()
        for service in self._turns:
            service.restart()

    def probe(self) -> None:
        """Send an empty message, whose acknowledgement shows that the peer is still there."""
        self._owes_probe = True

    def write(self, stream: bytearray) -> None:
        """Append one message to the outgoing stream, if there is one. Services take turns."""
        message = self._own_message() if self._owes_probe or self._owed_refusals else None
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
        """Learn how much of this session's outgoing stream the peer has."""
        while self._under_way and self._under_way[0][0] <= acknowledged_bytes:
            self._under_way.popleft()[1].unconfirmed -= 1

    def read(self, data: bytes) -> int:
        """Take bytes of the incoming stream. Return how much user data they completed."""
        unread, user_bytes = self._unread, 0
        unread += data
        while len(unread) >= (end := _HEADER_BYTES + int.from_bytes(unread[1:_HEADER_BYTES])):
            kind, message = unread[0], bytes(unread[_HEADER_BYTES:end])
            del unread[:end]
            if kind in self._takers:
                self._takers[kind].consume(Kind(kind), message)
                user_bytes += len(message) if kind in _USER_DATA else 0
            elif kind in _FILES or kind in DATAGRAMS:
                self._refuse(kind)
            elif kind == Kind.UNWANTED and message:
                self._take_refusal(message[0], int.from_bytes(message[1:5]))
        return user_bytes

    def _own_message(self) -> Message:
        if not self._owed_refusals:
            self._owes_probe = False
            return Kind.PROBE, b""
        kind = next(iter(self._owed_refusals))
        count = min(self._owed_refusals.pop(kind), 2**32 - 1)
        return Kind.UNWANTED, bytes([kind]) + (count.to_bytes(4) if kind in DATAGRAMS else b"")

    def _refuse(self, kind: int) -> None:
        self._owed_refusals[kind] += 1
        if kind in _FILES:
            self._warn(f"the other endpoint {_FILES[kind]}")
        else:
            self._strays[kind] += 1
            name, taker = DATAGRAMS[kind]
            self._warn(f"dropping the other endpoint's {name}: this one has no {taker}")

    def _take_refusal(self, kind: int, count: int) -> None:
        if kind in DATAGRAMS and kind in self._takers:
            self._takers[kind].refused(count)
            self._warn("the other endpoint drops our {}: it has no {}".format(*DATAGRAMS[kind]))
        for service in self._turns:
            service.unwanted(kind)

    def _warn(self, text: str) -> None:
        if text not in self._warnings:
            self._warnings.add(text)
            log.warning("%s", text)
