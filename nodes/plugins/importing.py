"""A user's module as its files are now, whatever Python has imported or cached before.

Python keeps a module for as long as it runs, and trusts a .pyc file if the source has the same
size and second. So twrc compiles the very bytes that it takes the fingerprint of.
"""

import contextlib
import hashlib
import importlib
import importlib.util
import json
import marshal
import os
import sys
import threading
import time
from collections.abc import Iterator
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

from twrc.nodes.plugins.sources import Pinned, Source, user_sources

_PYC_HEADER_BYTES = 16
_START_RESOLUTION_S = 0.02
_MOST_LOADS = 5

_swapping = threading.RLock()


class UserCode:
    """A module and the user's own that it imports, as read at one moment.

    pristine: run the files anew even if they are imported and unchanged, since a program may
    have altered the modules that it holds.
    doubt: why the running code may not be that of the files, or None.
    """

    def __init__(self, name: str, pristine: bool) -> None:
        self.name, self.sources = name, user_sources(name)
        self.doubt = None if name in self.sources else f"{name} has no file"
        held = {each: sys.modules[each] for each in self.sources if each in sys.modules}
        stale = [each for each in held if not _is_current(held[each], self.sources[each])]
        self._pinned = {each for each, (path, _) in self.sources.items() if path.endswith(".py")}
        if _is_running(name):
            self._pinned -= held.keys()
        if fixed := [each for each in stale if each not in self._pinned]:
            self.doubt = f"{self.sources[fixed[0]].path} has changed since this program started"
        anew = self._pinned if pristine or stale else set()
        self.modules = {each: held[each] for each in self._pinned & held.keys() - anew}

    @property
    def digest(self) -> str:
        """The SHA-256 of the module's file, or of those of all its files."""
        digests = {
            name: hashlib.sha256(content).hexdigest()
            for name, (_, content) in self.sources.items()
            if content.strip() or name == self.name
        }
        if list(digests) == [self.name]:
            return digests[self.name]
        return hashlib.sha256(json.dumps(digests, sort_keys=True).encode()).hexdigest()

    @contextlib.contextmanager
    def active(self) -> Iterator[None]:
        """Let imports find this code. Afterwards the program has its own modules back."""
        with _swapping:
            theirs = {name: sys.modules.pop(name) for name in self._pinned if name in sys.modules}
            sys.modules.update(self.modules)
            sys.meta_path.insert(0, self)
            try:
                yield
            finally:
                sys.meta_path.remove(self)
                self.modules = {n: sys.modules[n] for n in self._pinned if n in sys.modules}
                if any(self.modules.get(name) is not theirs[name] for name in theirs):
                    for name in self.modules:
                        del sys.modules[name]
                    sys.modules.update(theirs)

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        """Serve Python's import system."""
        if name not in self._pinned:
            return None
        loader = _Loader(name, self.sources[name].path)
        loader.source = self.sources[name]
        return importlib.util.spec_from_file_location(name, loader.path, loader=loader)


def load_code(name: str, pristine: bool) -> UserCode:
    """Import a module. One that extends the import path shows its other files only as it runs."""
    importlib.invalidate_caches()
    with _swapping:
        for _ in range(_MOST_LOADS):
            code = UserCode(name, pristine)
            with code.active():
                importlib.import_module(name)
            if user_sources(name) == code.sources:
                return code
    raise ImportError("its files keep changing")


class _Loader(SourceFileLoader, Pinned):  # type: ignore[misc]
    def get_code(self, fullname: str | None) -> CodeType:
        return compile(self.source.content, self.path, "exec", dont_inherit=True)


def _is_running(name: str) -> bool:
    """Whether importing the module again would start the user's program, or twrc, again."""
    importing = getattr(getattr(sys.modules.get(name), "__spec__", None), "_initializing", False)
    return importing or name.partition(".")[0] in ("__main__", "twrc")


def _is_current(module: ModuleType, source: Source) -> bool:
    """Whether an imported module surely came from this source."""
    loader = getattr(module, "__loader__", None)
    if isinstance(loader, Pinned):
        return loader.source == source
    if Path(source.path).stat().st_ctime > _started_at():
        return False
    try:
        cached = Path(getattr(module, "__cached__", None) or "").read_bytes()
        compiled = compile(source.content, source.path, "exec", dont_inherit=True)
        return bool(marshal.loads(cached[_PYC_HEADER_BYTES:]) == compiled)
    except OSError:
        return True
    except (ValueError, EOFError, SyntaxError):
        return False


def _started_at() -> float:
    """Return when this process started, or 0 where the system does not say."""
    if sys.platform != "linux":
        return 0.0
    try:
        ticks = int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[19])
    except OSError:
        return 0.0
    age_s = time.clock_gettime(time.CLOCK_BOOTTIME) - ticks / os.sysconf("SC_CLK_TCK")
    return time.time() - age_s + _START_RESOLUTION_S
