"""One reader of a tap: the publisher's side of ZMTP 3.0, over a plain socket.

ZeroMQ's own PUB and XPUB sockets would break two promises of the manual: that a slow reader holds
up no other, and that what it loses is counted. They either drop its messages silently or, with
XPUB_NODROP, refuse each message for all readers. They also limit a queue in messages, not in bytes.
"""

import itertools
import socket
import sys
from collections import deque
from dataclasses import dataclass

MAX_BACKLOG_BYTES = 2**26

_LONG, _COMMAND = 2, 4
_GREETING = (b"\xff" + bytes(8) + b"\x7f\x03\x00NULL").ljust(64, b"\0")
_READY = b"\x05READY\x0bSocket-Type\x00\x00\x00\x03PUB"
_MAX_FRAME_BYTES = 1024

# GNU Radio's reader never learns that its connection was dropped, so the keepalive allows two
# minutes for a pulled cable to be plugged in again.
_KEEPALIVE = {"TCP_KEEPIDLE": 1, "TCP_KEEPALIVE": 1, "TCP_KEEPINTVL": 1, "TCP_KEEPCNT": 120}
_UNANSWERED_PROBES = 4


@dataclass(slots=True)
class Message:
    """A ZMTP frame that all readers' backlogs share. `lost` is true if one will never get it."""

    frame: bytes
    sample_bytes: int = 0
    lost: bool = False


def frame(body: bytes | memoryview, flags: int = 0) -> bytes:
    """Put ZMTP's header before a body of bytes."""
    if len(body) < 256:
        return bytes([flags, len(body)]) + body
    return bytes([flags | _LONG]) + len(body).to_bytes(8) + body


class Subscriber:
    """One reader's connection and its backlog of messages.

    No method blocks. `read` and `write` raise OSError once the connection has ended.
    """

    def __init__(self, connection: socket.socket) -> None:
        self.socket = connection
        self.subscriptions = 0
        self.backlog = deque([Message(_GREETING)])
        self._backlog_bytes = self._written = 0
        self._unread = bytearray()
        self._greeted = False
        connection.setblocking(False)
        if connection.family != socket.AF_UNIX:
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for name, value in (_KEEPALIVE | {"TCP_NODELAY": 1}).items():
                if hasattr(socket, name):
                    connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)

    def offer(self, message: Message) -> bool:
        """Queue a message, unless the backlog is full."""
        if self._backlog_bytes >= MAX_BACKLOG_BYTES:
            return False
        self.backlog.append(message)
        self._backlog_bytes += message.sample_bytes
        return True

    def write(self) -> None:
        """Send as much of the backlog as the socket accepts without blocking."""
        if not self.backlog:
            return
        first, *others = (message.frame for message in itertools.islice(self.backlog, 256))
        try:
            self._written += self.socket.sendmsg([memoryview(first)[self._written :], *others])
        except BlockingIOError:
            return
        while self.backlog and self._written >= len(self.backlog[0].frame):
            message = self.backlog.popleft()
            self._written -= len(message.frame)
            self._backlog_bytes -= message.sample_bytes

    def read(self) -> None:
        """Take in the reader's greeting, subscriptions and pings."""
        try:
            data = self.socket.recv(4096)
        except BlockingIOError:
            return
        unread = self._unread
        unread += data
        if not data or not (self._greeted or unread[0] == 0xFF):
            raise ConnectionError
        if not self._greeted and len(unread) >= len(_GREETING):
            del unread[: len(_GREETING)]
            self._greeted = True
        while self._greeted and unread:
            start = 9 if unread[0] & _LONG else 2
            end = start + int.from_bytes(unread[1:start])
            if end > _MAX_FRAME_BYTES:
                raise ConnectionError
            if len(unread) < end:
                break
            self._answer(bool(unread[0] & _COMMAND), bytes(unread[start:end]))
            del unread[:end]

    def answers(self) -> bool:
        """Whether the reader's machine still acknowledges TCP segments. Only Linux reports this."""
        if sys.platform != "linux" or self.socket.family == socket.AF_UNIX:
            return True
        _, _, retransmits, probes = self.socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 4)
        return max(retransmits, probes) < _UNANSWERED_PROBES

    def _answer(self, is_command: bool, body: bytes) -> None:
        if not is_command:
            change = {b"\x01": 1, b"\x00": -1}.get(body[:1], 0)
            self.subscriptions = max(self.subscriptions + change, 0)
        # The handshake is over, and the queued messages serve as the answer to a ping.
        elif len(self.backlog) > 2:
            return
        elif body.startswith(b"\x05READY"):
            self.backlog.append(Message(frame(_READY, _COMMAND)))
        elif body.startswith(b"\x04PING"):
            self.backlog.append(Message(frame(b"\x04PONG" + body[7:], _COMMAND)))
