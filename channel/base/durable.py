"""Writing a file so that a power cut leaves the old content or the new, and nothing between."""

import contextlib
import os
import secrets
from pathlib import Path

from twrc.channel.base.errors import TwrcError


def replace_file(path: Path, data: bytes, mode: int = 0o666) -> None:
    """Put `data` under `path` in one step, once it is on the disk."""
    partial = path.with_name(f".{secrets.token_hex(4)}.partial")
    try:
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise TwrcError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    """Put a folder's names on the disk, where its file system can."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
