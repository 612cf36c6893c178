"""Importing a user's module as its files are now, whatever Python has imported or cached before.

Python keeps a module for as long as it runs, and trusts a .pyc file if the source has the same
size and the same time to the second. So twrc compiles the very bytes that it fingerprints.
"""

import contextlib
import importlib
import importlib.util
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

_PYC_HEADER_BYTES = 16
_START_RESOLUTION_S = 0.02
_MOST_LOADS = 5

_swapping = threading.RLock()


class UserCode:
    """A module and the user's other modules that it imports, as their files were at one moment.

    pristine: run even unchanged files again, since the program may have altered its imported
    copies.
    doubt: the reason why the running code may differ from the files, or None.
    """

    def __init__(self, name: str, pristine: bool) -> None:
        self.name, self.sources = name, user_sources(name)
        self.doubt = None if name in self.sources else f"{name} has no file"
        held = {each: sys.modules[each] for each in self.sources if each in sys.modules}
        stale = [each for each in held if not _is_current(held[each], self.sources[each])]
        self._served = {each for each, (path, _) in self.sources.items() if path.endswith(".py")}
        if _is_running(name):
            self._served -= held.keys()
        if fixed := [each for each in stale if each not in self._served]:
            self.doubt = f"{self.sources[fixed[0]].path} may have changed since it was imported"
        reused = set() if pristine or stale else self._served & held.keys()
        self.modules = {each: held[each] for each in reused}

    @contextlib.contextmanager
    def active(self) -> Iterator[None]:
        """Make imports find this code inside the block, and restore the program's modules after."""
        with _swapping:
            theirs = {name: sys.modules.pop(name) for name in self._served if name in sys.modules}
            sys.modules.update(self.modules)
            sys.meta_path.insert(0, self)
            try:
                yield
            finally:
                sys.meta_path.remove(self)
                self.modules = {n: sys.modules[n] for n in self._served if n in sys.modules}
                if any(self.modules.get(name) is not theirs[name] for name in theirs):
                    for name in self.modules:
                        del sys.modules[name]
                    sys.modules.update(theirs)

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        """Tell Python's import system how to load one of these modules."""
        if name not in self._served:
            return None
        loader = SourceLoader(name, self.sources[name])
        return importlib.util.spec_from_file_location(name, loader.path, loader=loader)


def load_code(name: str, pristine: bool) -> UserCode:
    """Import a user's module from its files.

    The module may extend the import path as it runs, so this repeats until no new file turns up.
    """
    importlib.invalidate_caches()
    with _swapping:
        for _ in range(_MOST_LOADS):
            code = UserCode(name, pristine)
            with code.active():
                importlib.import_module(name)
            if user_sources(name) == code.sources:
                for each, loaded in code.modules.items():
                    _warn_of_other_values(each, sys.modules.get(each, loaded), loaded)
                return code
    raise ImportError("its files keep changing")


def _warn_of_other_values(name: str, held: object, loaded: object) -> None:
    """Warn if the program changed a number or a string in its imported copy of a module.

    The run uses the value in the file, so the change has no effect.
    """
    for key, value in vars(loaded).items() if held is not loaded else ():
        other, path = vars(held).get(key, value), f"{name}.{key}"
        if isinstance(value, type) and isinstance(other, type) and value.__module__ == name:
            _warn_of_other_values(path, other, value)
        plain = isinstance(value, int | float | str) and isinstance(other, int | float | str)
        if plain and not key.startswith("__") and repr(other) != repr(value):
            log.warning(
                "using %s = %.40r from its file, not the imported %.40r", path, value, other
            )


def _is_running(name: str) -> bool:
    """Whether importing the module again would start the user's program, or twrc, again."""
    importing = getattr(getattr(sys.modules.get(name), "__spec__", None), "_initializing", False)
    return importing or name.partition(".")[0] == "twrc"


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
