"""Making sure that what was sent is the file, and not pieces of several versions of it."""

import logging
import os
import stat
from pathlib import Path

from twrc.emulator.attachments.files.transfer import hash_file

log = logging.getLogger(__name__)


class Original:
    """An open file, from its present offset on. path: None for standard input."""

    def __init__(self, file: int, path: str | None) -> None:
        self._file, self._path = file, path
        self._start = os.lseek(file, 0, os.SEEK_CUR)
        self.size = self.present_size()

    def present_size(self) -> int:
        """Return the bytes that it has at this moment."""
        return max(os.fstat(self._file).st_size - self._start, 0)

    def change(self, sent_bytes: int, digest: bytes | None) -> str | None:
        """Say how the file has changed, if it has. digest: of all that was sent, at the end."""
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
    """Whether it is a file that ends where it says. Those of /proc and /sys do not."""
    status = os.fstat(file)
    if not stat.S_ISREG(status.st_mode):
        return False
    if status.st_blocks:
        return True
    try:
        return len(os.pread(file, 2, max(status.st_size - 1, 0))) == min(status.st_size, 1)
    except OSError:
        return False
