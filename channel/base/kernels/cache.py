"""The folder of compiled kernels, its files, and the lock that lets one process compile each."""

import atexit
import contextlib
import fcntl
import functools
import hashlib
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from twrc.channel.base.durable import replace_file

# A frozen process may hold a lock for ever. Compiling twice is better than hanging.
_LOCK_PATIENCE_S = 60.0

_CHECKSUM_BYTES = 32

# Modules that define no kernel, but whose code or constants end up in some.
_ALSO_BUILT_IN = ("compiled", "environment", "lanes", "modes", "reports")


@functools.cache
def cache_folder() -> Path:
    """Return a writable folder for this version of the kernels."""
    for root in _candidate_roots():
        folder = root / _source_hash()
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    private = tempfile.mkdtemp(prefix="twrc-")
    atexit.register(shutil.rmtree, private, ignore_errors=True)
    return Path(private)


def read_entry(name: str) -> bytes | None:
    """Return what was stored, or None if it is missing or damaged: it holds machine code."""
    try:
        stored = (cache_folder() / name).read_bytes()
    except OSError:
        return None
    checksum, data = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return data if checksum == hashlib.sha256(name.encode() + data).digest() else None


def write_entry(name: str, data: bytes) -> None:
    """Store `data` behind its checksum. Raises TwrcError if the disk does not take it."""
    replace_file(cache_folder() / name, hashlib.sha256(name.encode() + data).digest() + data)


@contextlib.contextmanager
def compile_lock(name: str) -> Iterator[None]:
    """Wait while another process compiles the kernel `name`. With no lock to be had, go on."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            lock = stack.enter_context((cache_folder() / f"{name}.lock").open("w"))
            deadline = time.monotonic() + _LOCK_PATIENCE_S
            while time.monotonic() < deadline:
                try:
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                except BlockingIOError:
                    time.sleep(0.01)
        yield


def _candidate_roots() -> Iterator[Path]:
    if chosen := os.environ.get("TWRC_CACHE_DIR"):
        yield Path(chosen)
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / "twrc"
    with contextlib.suppress(RuntimeError):
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "twrc"
    # A cache holds code, so one in a shared folder must be ours alone.
    shared = Path(tempfile.gettempdir()) / f"twrc-{os.getuid()}"
    with contextlib.suppress(OSError):
        shared.mkdir(mode=0o700, exist_ok=True)
        status = shared.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield shared


@functools.cache
def _source_hash() -> str:
    """Hash every file that a kernel is built from: numba itself watches only the kernel's own."""
    package = Path(__file__).parents[3]
    digest = hashlib.sha256()
    for layer in ("channel", "nodes", "emulator"):
        for path in sorted((package / layer).rglob("*.py")):
            source = path.read_bytes()
            if b"kernels.compiled import" in source or path.stem in _ALSO_BUILT_IN:
                digest.update(source)
    return digest.hexdigest()[:16]
