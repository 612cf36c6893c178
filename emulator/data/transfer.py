"""What the two ends of a file transfer share."""

import contextlib
import os
import select
import struct
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from twrc.channel.errors import TwrcError
from twrc.nodes.link.exchange import Kind, Message, Service

WANT = struct.Struct(">Q8s")
"""The bytes that the receiver has already, and the start of their SHA-256."""

START = struct.Struct(">Qq")
"""The offset from which the sender goes on, and the whole size (-1 for a pipe)."""


class Progress(NamedTuple):
    """How far a transfer has come. A pipe has no total."""

    label: str
    done_bytes: int
    total_bytes: int | None


class Transfer(Service):
    """One end of one file's way. position: the bytes sent or received so far."""

    def __init__(self, label: str) -> None:
        self.label = label
        self.done = False
        self.position = 0
        self.size: int | None = None
        self._outbox: deque[Message] = deque()

    def progress(self) -> Progress:
        """Say how far it has come."""
        return Progress(self.label, self.position, self.size)

    def consume(self, kind: Kind, data: bytes) -> None:
        with self._explained():
            self._consume(kind, data)

    def _consume(self, kind: Kind, data: bytes) -> None:
        raise NotImplementedError

    def _failure(self, cause: str) -> TwrcError:
        return TwrcError(f"{self.label} failed: {cause}")

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._failure(error.strerror or str(error)) from None
        except struct.error:
            raise self._failure("the other endpoint sent a malformed message") from None


def is_ready(descriptor: int, writing: bool) -> bool:
    """Whether a read, or a write of up to 512 bytes, would return at once.

    Standard streams are shared with the shell, so they must not be made non-blocking.
    """
    poller = select.poll()
    poller.register(descriptor, select.POLLOUT if writing else select.POLLIN)
    return bool(poller.poll(0))


def read_blocks(descriptor: int, size: int) -> Iterator[bytes]:
    """Yield the first `size` bytes of a file, in pieces."""
    for offset in range(0, size, 2**20):
        yield os.pread(descriptor, min(2**20, size - offset), offset)
