"""Receiving into a file or a pipe. The sender has no say in where the data goes."""

import contextlib
import fcntl
import hashlib
import os
from abc import ABC, abstractmethod
from pathlib import Path

from twrc.channel.errors import InputError
from twrc.emulator.data.transfer import START, WANT, Transfer, is_ready, read_blocks
from twrc.nodes.link.exchange import Kind, Message

_PIPE_BACKLOG_BYTES = 2**16


def open_receiver(path: str, overwrite: bool) -> Transfer:
    """Return the receiver for "-", for a device or named pipe, or for a file."""
    if path == "-":
        return _PipeReceiver("receiving to standard output", os.dup(1))
    target = Path(path)
    try:
        if target.is_char_device() or target.is_fifo():
            # Opened for reading too, a named pipe does not wait for its reader.
            return _PipeReceiver(f"receiving {path}", os.open(path, os.O_RDWR))
        if target.is_dir():
            raise InputError(f"cannot receive {path}: it is a folder; name a file")
        if os.path.lexists(path) and not overwrite:
            raise InputError(f"cannot receive {path}: it exists; --overwrite replaces it")
    except OSError as error:
        raise InputError(f"cannot receive {path}: {error.strerror}") from None
    if not os.access(target.parent, os.W_OK | os.X_OK):
        raise InputError(f"cannot receive {path}: {target.parent} is not a writable folder")
    return _FileReceiver(target, overwrite)


class _Receiver(Transfer, ABC):
    takes = (Kind.OFFER, Kind.START, Kind.CHUNK, Kind.END)

    def __init__(self, label: str) -> None:
        super().__init__(label)
        self._hash = hashlib.sha256()

    def restart(self) -> None:
        self._outbox.clear()
        self._outbox.append((Kind.WANT, WANT.pack(self.position, self._hash.digest())))

    def produce(self) -> Message | None:
        return self._outbox.popleft() if self._outbox else None

    def unwanted(self, kind: int) -> None:
        if kind == Kind.WANT:
            raise self._failure("the other endpoint was started without --send")

    def _consume(self, kind: Kind, data: bytes) -> None:
        if kind == Kind.START:
            offset, size = START.unpack(data)
            self.size = None if size < 0 else size
            if offset != self.position:
                self._start_over()
                self.position, self._hash = 0, hashlib.sha256()
        elif kind == Kind.CHUNK:
            self._write(data)
            self._hash.update(data)
            self.position += len(data)
        elif kind == Kind.END:
            if data != self._hash.digest():
                raise self._failure("the SHA-256 of what arrived is not the sender's")
            self._verified()

    def _confirm(self) -> None:
        self.done = True
        self._outbox.append((Kind.DONE, b""))

    @abstractmethod
    def _start_over(self) -> None: ...

    @abstractmethod
    def _write(self, data: bytes) -> None: ...

    @abstractmethod
    def _verified(self) -> None: ...


class _FileReceiver(_Receiver):
    """Writes to a hidden file beside the target, and renames it once it is whole.

    Only a killed process leaves the hidden file behind. The next one goes on from there.
    """

    def __init__(self, path: Path, overwrite: bool) -> None:
        super().__init__(f"receiving {path}")
        self._path, self._overwrite = path, overwrite
        self._part = path.with_name(f".{os.fsdecode(os.fsencode(path.name)[:200])}.twrc-part")
        self._file: int | None = None
        self._keep_part = False

    def restart(self) -> None:
        if self._file is None:
            with self._explained():
                self._file = self._open_part()
                for block in read_blocks(self._file, os.fstat(self._file).st_size):
                    self._hash.update(block)
                    self.position += len(block)
        super().restart()

    def close(self) -> None:
        if self._file is not None:
            if not self.done and not self._keep_part:
                with contextlib.suppress(OSError):
                    self._part.unlink()
            os.close(self._file)

    def _open_part(self) -> int:
        file = os.open(self._part, os.O_RDWR | os.O_CREAT | os.O_APPEND | os.O_NOFOLLOW, 0o666)
        status = os.fstat(file)
        with contextlib.suppress(BlockingIOError):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if status.st_nlink == 1 and (status.st_uid == os.geteuid() or not status.st_size):
                return file
        os.close(file)
        raise self._failure(f"{self._part} belongs to another receiver")

    def _unfinished_file(self) -> int:
        if self.done or self._file is None:
            raise self._failure("it is whole, but the sender has begun another file")
        return self._file

    def _start_over(self) -> None:
        os.ftruncate(self._unfinished_file(), 0)

    def _write(self, data: bytes) -> None:
        while data:
            data = data[os.write(self._unfinished_file(), data) :]

    def _verified(self) -> None:
        if not self.done:
            os.fsync(self._unfinished_file())
            if os.path.lexists(self._path) and not self._overwrite:
                self._keep_part = True
                raise self._failure(f"it has appeared meanwhile; what arrived is in {self._part}")
            self._part.replace(self._path)
        self._confirm()


class _PipeReceiver(_Receiver):
    """Passes bytes on as they come. A slow reader holds the sender back."""

    def __init__(self, label: str, file: int) -> None:
        super().__init__(label)
        self._file = file
        self._unwritten = bytearray()
        self._confirm_when_written = False

    def poll(self) -> None:
        while self._unwritten and is_ready(self._file, writing=True):
            with self._explained():
                del self._unwritten[: os.write(self._file, self._unwritten[:512])]
        self.congested = len(self._unwritten) > _PIPE_BACKLOG_BYTES
        if self._confirm_when_written and not self._unwritten:
            self._confirm_when_written = False
            self._confirm()

    def close(self) -> None:
        os.close(self._file)

    def _start_over(self) -> None:
        raise self._failure("the sender has started over, and a pipe cannot take bytes back")

    def _write(self, data: bytes) -> None:
        self._unwritten += data

    def _verified(self) -> None:
        self._confirm_when_written = True
