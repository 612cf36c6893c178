"""Importing a user's module as its files are now, whatever Python has imported or cached before.

Python keeps a module for as long as it runs, and trusts a .pyc file if the source has the same
size and the same time to the second. So twrc compiles the very bytes that it fingerprints, and
never replaces a module that the user's program already has.
"""

import contextlib
import hashlib
import importlib
import importlib.util
import json
import logging
import marshal
import os
import sys
import threading
import time
from collections.abc import Iterator
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

from twrc.nodes.plugins.sources import Source, SourceLoader, user_sources

log = logging.getLogger(__name__)

_MOST_LOADS = 5
_PYC_HEADER_BYTES = 16
_START_RESOLUTION_S = 0.02

_swapping = threading.RLock()
_compiled_files: dict[str, bytes] = {}


class UserFiles:
    """A module and the user's other modules that it imports, as their files were at one moment.

    reuse: take the modules that the program has imported, with any variables that it has set in
    them, if they all surely came from these files.
    """

    def __init__(self, name: str, reuse: bool = False) -> None:
        self.name, self.sources = name, user_sources(name)
        self.modules: dict[str, ModuleType] = {}
        self._served = set()
        for each, (path, content) in self.sources.items():
            if path.endswith(".py") and not only_in_memory(each):
                self._served.add(each)
            elif _compiled_files.setdefault(path, content) != content:
                raise ImportError(f"{path} has changed and cannot be loaded again; restart Python")
        # A folder without __init__.py has no file, but it holds its modules as attributes.
        parents = {each[:dot] for each in self._served for dot, c in enumerate(each) if c == "."}
        self._swapped = self._served | (parents - self.sources.keys())
        held = {each: sys.modules[each] for each in self._swapped if each in sys.modules}
        if reuse and all(_is_current(held[n], self.sources[n]) for n in self._served & held.keys()):
            self.modules = held

    def fingerprint(self) -> str:
        """Return a SHA-256 of the files' bytes."""
        files = {n: _sha256(c) for n, (_, c) in self.sources.items() if c.strip() or n == self.name}
        only = files.get(self.name) if len(files) == 1 else None
        return only or _sha256(json.dumps(files, sort_keys=True).encode())

    @contextlib.contextmanager
    def active(self) -> Iterator[None]:
        """Make imports find this code inside the block, and restore the program's modules after.

        A program that has no other copy of them is left with these, as after any import.
        """
        with _swapping:
            theirs = self._take_out()
            sys.modules.update(self.modules)
            sys.meta_path.insert(0, self)
            try:
                yield
            finally:
                sys.meta_path.remove(self)
                self.modules = self._take_out()
                same = all(self.modules.get(name) is theirs[name] for name in theirs)
                sys.modules.update(self.modules if same else theirs)

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        """Tell Python's import system how to load one of these modules."""
        if name not in self._served:
            return None
        loader = SourceLoader(name, self.sources[name])
        return importlib.util.spec_from_file_location(name, loader.path, loader=loader)

    def _take_out(self) -> dict[str, ModuleType]:
        return {name: sys.modules.pop(name) for name in self._swapped if name in sys.modules}


def load_files(name: str, reuse: bool = False) -> UserFiles:
    """Import a user's module from its files.

    The module may extend the import path as it runs, so this repeats until no new file turns up.
    """
    importlib.invalidate_caches()
    for _ in range(_MOST_LOADS):
        files = UserFiles(name, reuse)
        with files.active():
            importlib.import_module(name)
        if user_sources(name) == files.sources:
            for each in files.modules.keys() & sys.modules.keys():
                _warn_of_other_values(each, sys.modules[each], files.modules[each])
            return files
    raise ImportError("its files keep changing")


def only_in_memory(name: str) -> bool:
    """Whether a module cannot be imported afresh: it has no file, is running, or is twrc's own."""
    module = sys.modules.get(name)
    running = getattr(getattr(module, "__spec__", None), "_initializing", False)
    fileless = module is not None and not hasattr(module, "__file__")
    return running or fileless or name.partition(".")[0] in ("__main__", "twrc")


def _warn_of_other_values(name: str, held: object, loaded: object) -> None:
    """Warn if the program changed a number or a string in its imported copy of a module.

    The run uses the value in the file, so the change has no effect.
    """
    for key, value in vars(loaded).items():
        other, path = vars(held).get(key, value), f"{name}.{key}"
        if isinstance(value, type) and isinstance(other, type) and value.__module__ == name:
            _warn_of_other_values(path, other, value)
        plain = isinstance(value, int | float | str) and isinstance(other, int | float | str)
        if plain and not key.startswith("__") and repr(other) != repr(value):
            log.warning(
                "using %s = %.40r from its file, not the imported %.40r", path, value, other
            )


def _is_current(module: ModuleType, source: Source) -> bool:
    """Whether an imported module surely came from this source."""
    spec = getattr(module, "__spec__", None)
    if spec and isinstance(spec.loader, SourceLoader):
        return spec.loader.source == source
    if Path(source.path).stat().st_ctime > _started_at():
        return False
    try:
        cached = Path(getattr(spec, "cached", None) or "").read_bytes()
        return bool(marshal.loads(cached[_PYC_HEADER_BYTES:]) == source.compiled())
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


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
