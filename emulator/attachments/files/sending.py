"""Sending a file, or whatever comes down a pipe."""

import hashlib
import os
import select
import stat

from twrc.channel.base.errors import InputError
from twrc.emulator.attachments.descriptors import ready_events
from twrc.emulator.attachments.files.original import Original, has_true_size
from twrc.emulator.attachments.files.transfer import START, WANT, Transfer, hash_file
from twrc.nodes.link.arq import WINDOW
from twrc.nodes.link.kinds import Kind, Message

_CHUNK_BYTES = 1024
# This is more than the link can have unacknowledged, even with the largest frames (8 kB).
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
        if stat.S_ISDIR(os.fstat(self._file).st_mode):
            os.close(self._file)
            raise InputError(f"cannot send {path}: it is a folder; pipe tar into --send -")
        self._original: Original | None = None
        if has_true_size(self._file):
            self._original = Original(self._file, None if path == "-" else path)
            self.size = None if path == "-" else self._original.size
        self._hash = hashlib.sha256()
        self._flowing = self._ended = self._begun = self._sent_all = False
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
            self.position += len(chunk)
            digest = None if chunk else self._hash.digest()
            if self._original and (change := self._original.change(self.position, digest)):
                raise self._failure(change)
        if digest:
            self._flowing, self._sent_all = False, True
            return Kind.END, digest
        return Kind.CHUNK, chunk

    def unwanted(self, kind: int) -> None:
        if kind == Kind.OFFER:
            raise self._failure("the other endpoint was started without --receive")

    def close(self) -> None:
        os.close(self._file)

    def _consume(self, kind: Kind, data: bytes) -> None:
        # A DONE that comes before all was sent is meant for an earlier sender.
        self.done = kind == Kind.DONE and self._sent_all
        if kind == Kind.WANT:
            offset, prefix_hash = WANT.unpack(data)
            # Read the size again, because the file may have changed while the node waited.
            if self._original and not self._begun:
                self._begun, self._original.size = True, self._original.present_size()
                self.size = None if self.size is None else self._original.size
            self.position = (
                self._resume_pipe(offset)
                if self.size is None
                else self._resume_file(offset, prefix_hash)
            )
            size = -1 if self.size is None else self.size
            self._say(Kind.START, START.pack(self.position, size))
            self._flowing = True

    def _resume_file(self, offset: int, prefix_hash: bytes) -> int:
        """Return `offset` if the receiver's bytes are the start of this file, and otherwise 0."""
        if offset <= (self.size or 0):
            self._hash = hash_file(self._file, offset)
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
        """Return the next chunk, b"" at the end of the pipe, or None if no data is ready yet."""
        if behind := self._read_bytes - self.position:
            start = len(self._kept) - behind
            return bytes(self._kept[start : start + _CHUNK_BYTES])
        if self._ended:
            return b""
        if not ready_events(self._file, select.POLLIN):
            return None
        try:
            chunk = os.read(self._file, _CHUNK_BYTES)
        except BlockingIOError:  # A writer has come since the last one left.
            return None
        self._hash.update(chunk)
        self._ended, self._read_bytes = not chunk, self._read_bytes + len(chunk)
        self._kept += chunk
        del self._kept[:-_KEPT_BYTES]
        return chunk
