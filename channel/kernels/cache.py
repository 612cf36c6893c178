"""The folder of compiled kernels, its files, and the lock that lets one process compile each."""

import atexit
import contextlib
import fcntl
import functools
import hashlib
import os
import re
import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from twrc.channel.base.durable import replace_file

# A frozen process may hold a lock for ever. Compiling twice is better than hanging.
_LOCK_TIMEOUT_S = 60.0

_CHECKSUM_BYTES = 32

_PACKAGES = Path(__file__).parents[3]
_IMPORT = re.compile(rb"^(?:from|import) (twrc[\w.]*)(?: import (\([^)]*|.*))?", re.MULTILINE)


@functools.cache
def cache_folder() -> Path:
    """Return a writable folder for the kernels."""
    for root in _candidate_roots():
        folder = root / "kernels"
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    private = tempfile.mkdtemp(prefix="twrc-")
    atexit.register(shutil.rmtree, private, ignore_errors=True)
    return Path(private)


@functools.cache
def source_hash(module: str) -> str:
    """Hash a module and all of twrc that it imports, since any of that may end up in a kernel."""
    found, waiting = set(), {module}
    while waiting:
        found |= waiting
        waiting = {name for each in waiting for name in _read_module(each)[1]} - found
    digests = sorted(_read_module(name)[0] for name in found)
    return hashlib.sha256(b"".join(digests)).hexdigest()


@functools.cache
def _read_module(name: str) -> tuple[bytes, list[str]]:
    """Return a module's digest and the names that it imports, some of which are not modules."""
    stem = _PACKAGES.joinpath(*name.split("."))
    paths = [path for path in (stem.with_suffix(".py"), stem / "__init__.py") if path.is_file()]
    source = paths[0].read_bytes() if paths else b""
    imported = [
        (module + item).decode()
        for module, items in _IMPORT.findall(source)
        for item in (b"", *(b"." + each for each in re.findall(rb"\b[a-z]\w*", items)))
    ]
    return hashlib.sha256(source).digest() if source else b"", imported


def read_entry(name: str) -> bytes | None:
    """Return a stored entry, or None if it is missing or damaged and so unsafe to run."""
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
    """Wait while another process compiles the kernel `name`. If locking fails, go on unlocked."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            lock = stack.enter_context((cache_folder() / f"{name}.lock").open("w"))
            deadline = time.monotonic() + _LOCK_TIMEOUT_S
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
