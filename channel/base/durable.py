"""Writing a file so that a power cut leaves the old content or the new, and nothing between."""

import contextlib
import errno
import fcntl
import os
import secrets
from pathlib import Path

from twrc.channel.base.errors import TwrcError


def sync_to_disk(descriptor: int) -> None:
    """Wait until a file or a folder is on the disk. Use this in place of `os.fsync`.

    On macOS, fsync leaves the data in the drive's cache, and only F_FULLFSYNC empties that.
    """
    if (full_sync := getattr(fcntl, "F_FULLFSYNC", None)) is not None:
        try:
            fcntl.fcntl(descriptor, full_sync)
            return
        except OSError as error:
            # Some file systems, such as network shares, have only the plain fsync.
            if error.errno not in (errno.ENOTSUP, errno.EINVAL, errno.ENOTTY):
                raise
    os.fsync(descriptor)


def replace_file(path: Path, data: bytes, mode: int = 0o666) -> None:
    """Write `data` to the disk under a temporary name, and then rename it to `path` atomically."""
    partial = path.with_name(f".{secrets.token_hex(4)}.partial")
    try:
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(data)
            file.flush()
            sync_to_disk(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise TwrcError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    """Flush a folder's list of files to the disk, if its file system supports that."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            sync_to_disk(descriptor)
        finally:
            os.close(descriptor)
