"""Writing files so that a power cut leaves the old one or the new one, whole."""

import contextlib
import os
from pathlib import Path

from twrc.channel.errors import TwrcError


def replace_file(path: Path, content: bytes) -> None:
    """Put the content on the disk under another name, and then rename it."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        with contextlib.suppress(OSError):
            partial.unlink()
        raise TwrcError(f"cannot write {path}: {error.strerror}") from None
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    """Put a folder's names on the disk, where its file system can."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
