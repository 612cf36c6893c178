"""Messages over the link's byte stream, and the services that send and take them."""

from collections import deque
from collections.abc import Sequence
from enum import IntEnum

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


class Service:
    """One use of the link. It outlives sessions and channels.

    takes: the kinds of message that are its own. done: None if it has no end.
    congested: it cannot take more for now. drops: the items that it has thrown away.
    """

    takes: tuple[Kind, ...] = ()
    done: bool | None = None
    congested = False
    drops = 0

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

    def close(self) -> None:
        """Release what it holds."""


class Exchange:
    """Frames the services' messages as kind, 24-bit length and data, and routes the peer's."""

    def __init__(self, services: Sequence[Service]) -> None:
        self._turns = deque(services)
        self._takers = {kind.value: service for service in services for kind in service.takes}
        self._own: deque[Message] = deque()
        self._unread = bytearray()

    def restart(self) -> None:
        """Begin a session."""
        self._own.clear()
        self._unread.clear()
        for service in self._turns:
            service.restart()

    def probe(self) -> None:
        """Send an empty message, whose acknowledgement shows that the peer is still there."""
        self._own.append((Kind.PROBE, b""))

    def write(self, stream: bytearray) -> None:
        """Append one message to the outgoing stream, if there is one. Services take turns."""
        message = self._own.popleft() if self._own else None
        for _ in range(len(self._turns)):
            if message is None:
                self._turns.rotate()
                message = self._turns[0].produce()
        if message is not None:
            stream += (message[0] << 24 | len(message[1])).to_bytes(_HEADER_BYTES) + message[1]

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
            elif kind in (Kind.OFFER, Kind.WANT):
                self._own.append((Kind.UNWANTED, bytes([kind])))
            elif kind == Kind.UNWANTED and message:
                for service in self._turns:
                    service.unwanted(message[0])
        return user_bytes
