"""Where compiled kernels are kept, and the lock that lets only one process compile each."""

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

# A frozen process may hold a lock for ever. Compiling twice is better than hanging.
_LOCK_PATIENCE_S = 60.0

# Modules that define no kernel, but whose code or constants end up in some.
_ALSO_BUILT_IN = ("compiled", "lanes", "modes", "reports")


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


@contextlib.contextmanager
def compile_lock(name: str) -> Iterator[None]:
    """Wait while another process compiles the kernel `name`."""
    with (cache_folder() / f"{name}.lock").open("w") as lock:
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
    package = Path(__file__).parents[2]
    digest = hashlib.sha256()
    for layer in ("channel", "nodes", "emulator"):
        for path in sorted((package / layer).rglob("*.py")):
            source = path.read_bytes()
            if b"kernels.compiled import" in source or path.stem in _ALSO_BUILT_IN:
                digest.update(source)
    return digest.hexdigest()[:16]
