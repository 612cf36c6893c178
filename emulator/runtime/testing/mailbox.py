"""The messages of one endpoint, on the parent's side of its socket."""

import contextlib
import queue
import socket
import threading
import time
from collections.abc import Callable

from twrc.channel.base.errors import InputError
from twrc.channel.topology import NAMES
from twrc.nodes.link.exchange import MAX_MESSAGE_BYTES

_CHECK_EVERY_S = 0.1


class Mailbox:
    """`Emulator.a` and `Emulator.b`. Messages arrive whole, once and in order.

    check: raises if the emulator has failed, or if this endpoint carries no messages.
    """

    def __init__(self, role: str, timeout_s: float, check: Callable[[], None]) -> None:
        self._name = NAMES[role]
        self._timeout_s = timeout_s
        self._check = check
        self._arrived: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._line: _Line | None = None

    def send(self, message: bytes) -> None:
        """Queue a message for the other endpoint. This does not wait."""
        self._check()
        data = memoryview(message).tobytes()
        if len(data) > MAX_MESSAGE_BYTES:
            raise InputError(f"a message may have at most {MAX_MESSAGE_BYTES:,} bytes")
        if self._line is None:
            raise InputError(f"{self._name} has been killed; restart it before it sends")
        self._line.unsent.put(len(data).to_bytes(4) + data)

    def receive(self, timeout_s: float | None = None) -> bytes:
        """Return the next message from the other endpoint, or raise TimeoutError."""
        timeout_s = self._timeout_s if timeout_s is None else timeout_s
        deadline = time.monotonic() + timeout_s
        while True:
            if self._arrived.empty():
                self._check()
            left_s = deadline - time.monotonic()
            with contextlib.suppress(queue.Empty):
                return self._arrived.get(timeout=max(min(left_s, _CHECK_EVERY_S), 0))
            if left_s <= 0:
                raise TimeoutError(f"no message reached {self._name} within {timeout_s:g} s")

    def _plug(self) -> socket.socket:
        """Return the far end of a new line, for a process that is about to start."""
        ours, theirs = socket.socketpair()
        self._line = _Line(ours, self._arrived)
        return theirs

    def _unplug(self) -> None:
        """Close the line, once its process is gone. What has arrived can still be received."""
        if self._line:
            self._line.close()
        self._line = None


class _Line:
    """Reads and writes in threads, so that a test can send any amount before it receives."""

    def __init__(self, line: socket.socket, arrived: queue.SimpleQueue[bytes]) -> None:
        self.unsent: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._socket = line
        self._arrived = arrived
        self._threads = [threading.Thread(target=f, daemon=True) for f in (self._read, self._write)]
        for thread in self._threads:
            thread.start()

    def close(self) -> None:
        self.unsent.put(b"")
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        for thread in self._threads:
            thread.join()
        self._socket.close()

    def _read(self) -> None:
        with contextlib.suppress(OSError), self._socket.makefile("rb") as stream:
            while len(prefix := stream.read(4)) == 4:
                message = stream.read(int.from_bytes(prefix))
                if len(message) == int.from_bytes(prefix):
                    self._arrived.put(message)

    def _write(self) -> None:
        with contextlib.suppress(OSError):
            while framed := self.unsent.get():
                self._socket.sendall(framed)
