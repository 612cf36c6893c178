"""What the two ends of a file transfer share."""

import contextlib
import hashlib
import os
import struct
import sys
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from twrc.channel.base.errors import InputError, TwrcError
from twrc.nodes.link.kinds import Kind, Message
from twrc.nodes.link.service import Service

WANT = struct.Struct(">Q8s")
"""A WANT message: how many bytes the receiver has, and the first 8 bytes of their SHA-256."""

START = struct.Struct(">Qq")
"""A START message: the offset from which the sender resumes, and the size (-1 for a pipe)."""

Sha256: TypeAlias = "hashlib._Hash"


class Progress(NamedTuple):
    """How far a transfer has come. A pipe has no total."""

    label: str
    done_bytes: int
    total_bytes: int | None


class Transfer(Service):
    """The sending or the receiving end of one file transfer.

    The sender sends OFFER, the receiver answers WANT, and the sender follows with START, the
    CHUNKs, and END with the SHA-256. The receiver confirms with DONE.

    `position` is the number of bytes that were sent or received so far.
    """

    real_time = False  # A file's transfer depends on slots alone, so that a seed repeats it.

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

    def _say(self, kind: Kind, data: bytes) -> None:
        """Queue a message, replacing any of the same kind so that a peer cannot pile them up."""
        self._outbox = deque(each for each in self._outbox if each[0] != kind)
        self._outbox.append((kind, data))

    def _failure(self, cause: str) -> TwrcError:
        return TwrcError(f"{self.label} failed: {cause}")

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            raise self._failure("its reader left before the end") from None
        except OSError as error:
            raise self._failure(error.strerror or str(error)) from None
        except struct.error:
            raise self._failure("the other endpoint sent a malformed message") from None


def check_standard_streams(reads: bool, writes: bool) -> None:
    """Refuse a standard stream that was closed when the process started.

    Its descriptor number may since have been given to some other file.
    """
    if reads and sys.__stdin__ is None:
        raise InputError("cannot send standard input: it is closed")
    if writes and sys.__stdout__ is None:
        raise InputError("cannot receive to standard output: it is closed")


def hash_file(descriptor: int, size: int, start: int = 0) -> Sha256:
    """Return the hash of `size` bytes of a file, or of as many as it has."""
    hashed = hashlib.sha256()
    for offset in range(0, size, 2**20):
        hashed.update(os.pread(descriptor, min(2**20, size - offset), start + offset))
    return hashed
