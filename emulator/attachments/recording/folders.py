"""Choosing the folder of a new recording, so that no earlier recording is overwritten."""

import fcntl
import itertools
import logging
import os
from pathlib import Path

from twrc.channel.base.errors import InputError
from twrc.emulator.attachments.recording import layout

log = logging.getLogger(__name__)


def claim(folder: Path, keep_both: bool) -> tuple[Path, int]:
    """Return a folder to record in, and a descriptor that keeps other runs out until it is closed.

    keep_both: if the folder is taken, go on to the first numbered one that is not. A folder in
    which nothing was recorded is free, so starts that fail do not pile up folders.
    """
    chosen, numbers = folder, itertools.count(2)
    try:
        while isinstance(outcome := _take(chosen, keep_both), str):
            if not keep_both:
                raise InputError(f"{outcome}; record into another folder, or add --keep-both")
            chosen = _numbered(folder, next(numbers))
            while os.path.lexists(chosen) and not chosen.is_dir():
                chosen = _numbered(folder, next(numbers))
    except OSError as error:
        raise InputError(f"cannot record in {chosen}: {error.strerror}") from None
    if chosen != folder:
        log.warning("%s holds a recording, so this one goes to %s", folder, chosen)
    return chosen, outcome


def _numbered(folder: Path, number: int) -> Path:
    # A folder beside this one might be on another disk, so the new one goes inside.
    if folder.name in ("", "..") or folder.is_mount():
        return folder / f"recording-{number}"
    return folder.with_name(f"{folder.name}-{number}")


def _take(folder: Path, reuse_empty_files: bool) -> int | str:
    """Return the folder's locked descriptor, or why the folder is taken."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = os.open(folder, os.O_RDONLY)
    try:
        if not _locked(lock):
            return f"another run records in {folder}"
        for track in (tracks := layout.every_track()):
            for path in (track.data_path(folder), track.meta_path(folder)):
                if path.exists() and (path.stat().st_size or not reuse_empty_files):
                    return f"{path} exists already"
        probe = tracks[0].meta_path(folder).with_suffix(".partial")
        probe.touch()
        probe.unlink()
        return os.dup(lock)
    finally:
        os.close(lock)


def _locked(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # A file system without locks is no reason not to record.
        return not isinstance(error, BlockingIOError)
    return True
