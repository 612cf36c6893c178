"""Messages from a parent process, over a stream socket: each a 4-byte length, then the bytes."""

import contextlib
import socket
from collections.abc import Container, Hashable

from twrc.channel.base.errors import TwrcError
from twrc.nodes.link.kinds import MAX_MESSAGE_BYTES, Kind, Message
from twrc.nodes.link.service import FlowMessage, Service

_BACKLOG_BYTES = 2**20


class MessageSocket(Service):
    """Carries a parent process's messages across the link, and drops none.

    It reads only as fast as the link sends. If the parent reads slowly, it reports congestion,
    which makes the other endpoint wait.
    """

    takes = (Kind.MESSAGE,)
    in_flows = True

    def __init__(self, descriptor: int) -> None:
        self._socket = socket.socket(fileno=descriptor)
        self._socket.setblocking(False)
        self._unread, self._unwritten = bytearray(), bytearray()

    @property
    def waiting(self) -> int:
        return len(self._unread)

    def take(self, busy: Container[Hashable]) -> FlowMessage | None:
        message = self.produce() if self._unread and None not in busy else None
        return message and FlowMessage(None, *message, self.policy.slot)

    def poll(self) -> None:
        with contextlib.suppress(BlockingIOError, ConnectionError):
            if self._unwritten:
                del self._unwritten[: self._socket.send(self._unwritten)]
        with contextlib.suppress(BlockingIOError, ConnectionError):
            if len(self._unread) < max(self._first_message_end(), 2**16):
                self._unread += self._socket.recv(2**16)
        self.congested = len(self._unwritten) > _BACKLOG_BYTES

    def produce(self) -> Message | None:
        end = self._first_message_end()
        if len(self._unread) < end:
            return None
        message = bytes(self._unread[4:end])
        del self._unread[:end]
        return Kind.MESSAGE, message

    def consume(self, kind: Kind, data: bytes) -> None:
        self._unwritten += len(data).to_bytes(4) + data

    def close(self) -> None:
        self._socket.close()

    def _first_message_end(self) -> int:
        length = int.from_bytes(self._unread[:4])
        if length > MAX_MESSAGE_BYTES:
            raise TwrcError(f"a message may have at most {MAX_MESSAGE_BYTES:,} bytes")
        return 4 + length
