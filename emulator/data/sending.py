"""Sending a file, or whatever comes down a pipe."""

import hashlib
import os
import stat

from twrc.channel.errors import InputError
from twrc.emulator.data.transfer import START, WANT, Transfer, is_ready, read_blocks
from twrc.nodes.link.exchange import Kind, Message
from twrc.nodes.link.selective_repeat import WINDOW

_CHUNK_BYTES = 1024
# More than the link can hold unacknowledged, with the largest frames (8 kB).
_KEPT_BYTES = (WINDOW + 32) * 8192


class FileSender(Transfer):
    """Offers its data, and sends it from wherever the receiver has got to.

    A pipe cannot be read twice, so its latest bytes are kept in case the session breaks.
    """

    takes = (Kind.WANT, Kind.DONE)

    def __init__(self, path: str) -> None:
        super().__init__("sending standard input" if path == "-" else f"sending {path}")
        try:
            # Without O_NONBLOCK, opening a named pipe would wait for its writer.
            self._file = os.dup(0) if path == "-" else os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        except OSError as error:
            raise InputError(f"cannot send {path}: {error.strerror}") from None
        status = os.fstat(self._file)
        if stat.S_ISDIR(status.st_mode):
            os.close(self._file)
            raise InputError(f"cannot send {path}: it is a folder; pipe tar into --send -")
        if stat.S_ISREG(status.st_mode) and path != "-":
            self.size = status.st_size
        self._hash = hashlib.sha256()
        self._flowing = self._ended = False
        self._read_bytes = 0
        self._kept = bytearray()

    def restart(self) -> None:
        self._flowing = False
        self._outbox.clear()
        self._outbox.append((Kind.OFFER, b""))

    def produce(self) -> Message | None:
        if self._outbox:
            return self._outbox.popleft()
        if not self._flowing:
            return None
        with self._explained():
            chunk = self._read_pipe() if self.size is None else self._read_file()
        if chunk is None:
            return None
        if not chunk:
            self._flowing = False
            return Kind.END, self._hash.digest()
        self.position += len(chunk)
        return Kind.CHUNK, chunk

    def unwanted(self, kind: int) -> None:
        if kind == Kind.OFFER:
            raise self._failure("the other endpoint was started without --receive")

    def close(self) -> None:
        os.close(self._file)

    def _consume(self, kind: Kind, data: bytes) -> None:
        self.done = kind == Kind.DONE
        if kind == Kind.WANT:
            offset, prefix_hash = WANT.unpack(data)
            self.position = (
                self._resume_pipe(offset)
                if self.size is None
                else self._resume_file(offset, prefix_hash)
            )
            size = -1 if self.size is None else self.size
            self._outbox.append((Kind.START, START.pack(self.position, size)))
            self._flowing = True

    def _resume_file(self, offset: int, prefix_hash: bytes) -> int:
        """Go on from `offset` if what the receiver has is this file's start; else start over."""
        self._hash = hashlib.sha256()
        for block in read_blocks(self._file, min(offset, self.size or 0)):
            self._hash.update(block)
        if self._hash.digest().startswith(prefix_hash):
            return offset
        self._hash = hashlib.sha256()
        return 0

    def _resume_pipe(self, offset: int) -> int:
        offset = offset if offset <= self._read_bytes else 0
        if offset < self._read_bytes - len(self._kept):
            raise self._failure("the receiver has started over, and a pipe cannot be read again")
        return offset

    def _read_file(self) -> bytes:
        chunk = os.pread(self._file, _CHUNK_BYTES, self.position)
        self._hash.update(chunk)
        return chunk

    def _read_pipe(self) -> bytes | None:
        """Return the next chunk, nothing at the end, or None if there is none yet."""
        if behind := self._read_bytes - self.position:
            start = len(self._kept) - behind
            return bytes(self._kept[start : start + _CHUNK_BYTES])
        if self._ended:
            return b""
        if not is_ready(self._file, writing=False):
            return None
        chunk = os.read(self._file, _CHUNK_BYTES)
        self._hash.update(chunk)
        self._ended, self._read_bytes = not chunk, self._read_bytes + len(chunk)
        self._kept += chunk
        del self._kept[:-_KEPT_BYTES]
        return chunk
