"""The parent's end of the socket that carries a test's messages to and from an endpoint."""

import contextlib
import queue
import socket
import threading


class MessageLine:
    """Reads and writes in threads, so that a test can send any amount before it receives."""

    def __init__(self, line: socket.socket, arrived: queue.SimpleQueue[bytes]) -> None:
        self._unsent: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._socket = line
        self._arrived = arrived
        self._threads = [threading.Thread(target=f, daemon=True) for f in (self._read, self._write)]
        for thread in self._threads:
            thread.start()

    def send(self, message: bytes) -> None:
        """Queue a message."""
        self._unsent.put(len(message).to_bytes(4) + message)

    def close(self) -> None:
        """Close the socket. Call this after the endpoint's process has ended."""
        self._unsent.put(b"")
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
            while framed := self._unsent.get():
                self._socket.sendall(framed)
