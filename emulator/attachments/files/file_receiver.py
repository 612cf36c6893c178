"""Receiving into a file, which gets its final name only when it is complete."""

import contextlib
import errno
import fcntl
import logging
import os
from pathlib import Path

from twrc.channel.base.durable import sync_to_disk
from twrc.channel.base.errors import InputError
from twrc.emulator.attachments.files.receiving import TransferReceiver
from twrc.emulator.attachments.files.transfer import hash_file

log = logging.getLogger(__name__)


class FileReceiver(TransferReceiver):
    """Writes to a hidden file beside the target, and renames it once it is complete.

    Only a killed process leaves the hidden file behind. The next receiver resumes from its end.
    """

    def __init__(self, path: Path, overwrite: bool) -> None:
        if not os.access(path.parent, os.W_OK | os.X_OK):
            raise InputError(f"cannot receive {path}: {path.parent} is not a writable folder")
        super().__init__(f"receiving {path}")
        self._path, self._overwrite = path, overwrite
        self._part = path.with_name(f".{os.fsdecode(os.fsencode(path.name)[:200])}.twrc-part")
        self._file: int | None = None
        self._keep_part = False

    def restart(self) -> None:
        if self._file is None:
            with self._explained():
                self._file = self._open_part()
                self.position = os.fstat(self._file).st_size
                self._hash = hash_file(self._file, self.position)
        super().restart()

    def close(self) -> None:
        if self._file is not None:
            with contextlib.suppress(OSError):
                if not self._keep_part and self._holds_part(self._file):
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

    def _holds_part(self, file: int) -> bool:
        return os.path.lexists(self._part) and os.path.samestat(os.fstat(file), self._part.lstat())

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
            self._store(self._unfinished_file())
        self._confirm()

    def _store(self, file: int) -> None:
        sync_to_disk(file)
        if hash_file(file, self.position + 1).digest() != self._hash.digest():
            raise self._failure(f"another program has changed {self._part}")
        if not self._holds_part(file):
            raise self._failure(f"another program has removed or replaced {self._part}")
        self._keep_part = True
        self._part.replace(name := self._free_name())
        _sync_folder(self._path.parent)
        if name != self._path:
            log.warning("%s exists and is kept; what arrived is in %s", self._path, name)

    def _free_name(self) -> Path:
        if os.path.lexists(self._path) and not self._overwrite:
            raise self._failure(f"it has appeared meanwhile; what arrived is in {self._part}")
        return self._path


def _sync_folder(folder: Path) -> None:
    """Make a rename outlast a power cut."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            sync_to_disk(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        # A write-only folder cannot be opened, and some file systems cannot sync a folder.
        if error.errno not in (errno.EACCES, errno.EINVAL, errno.ENOTSUP):
            raise
