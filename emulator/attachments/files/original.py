"""Detecting that a file changed while it was sent, so that no mix of versions is delivered."""

import logging
import os
import stat
from pathlib import Path

from twrc.emulator.attachments.files.transfer import hash_file

log = logging.getLogger(__name__)


class Original:
    """The file that is being sent, from its current offset on. `path` is None for stdin."""

    def __init__(self, file: int, path: str | None) -> None:
        self._file, self._path = file, path
        self._start = os.lseek(file, 0, os.SEEK_CUR)
        self.size = self.present_size()

    def present_size(self) -> int:
        """Return the number of bytes that the file has at this moment, after the start offset."""
        return max(os.fstat(self._file).st_size - self._start, 0)

    def change(self, sent_bytes: int, digest: bytes | None) -> str | None:
        """Say how the file has changed, or return None if it has not.

        `digest` is the SHA-256 of all that was sent, and is None until the end is reached.
        """
        if digest is None and sent_bytes <= self.size:
            return None
        if (size := self.present_size()) != self.size:
            verb = "shrank" if size < self.size else "grew"
            return f"it {verb} from {self.size:,} to {size:,} bytes while it was sent"
        if sent_bytes != size or hash_file(self._file, size, self._start).digest() != digest:
            return "it was rewritten while it was sent"
        if self._path and not self._has_its_name(Path(self._path)):
            log.warning("%s was replaced or removed; the earlier file was sent, whole", self._path)
        return None

    def _has_its_name(self, path: Path) -> bool:
        try:
            return os.path.samestat(path.stat(), os.fstat(self._file))
        except OSError:
            return False


def has_true_size(file: int) -> bool:
    """Whether this is a regular file whose reported size is true, unlike those in /proc or /sys."""
    status = os.fstat(file)
    if not stat.S_ISREG(status.st_mode):
        return False
    if status.st_blocks:
        return True
    try:
        return len(os.pread(file, 2, max(status.st_size - 1, 0))) == min(status.st_size, 1)
    except OSError:
        return False
