"""Importing matplotlib so that the user's own backend and matplotlibrc do not affect the plots."""

import contextlib
import locale
import os
import sys
import tempfile
from collections.abc import Iterator
from types import ModuleType

from twrc.channel.base.extras import require


def load_matplotlib() -> ModuleType:
    """Import matplotlib. If the user's backend or matplotlibrc breaks that, retry without them."""
    try:
        return require("matplotlib", "research")
    except (ValueError, OSError, locale.Error):
        for name in [name for name in sys.modules if name.startswith("matplotlib.")]:
            del sys.modules[name]
    # A matplotlibrc in the current folder overrides MATPLOTLIBRC, so leave such a folder.
    with (
        tempfile.TemporaryDirectory() as empty,
        contextlib.chdir(empty) if os.access("matplotlibrc", os.F_OK) else contextlib.nullcontext(),
        _variables(MPLBACKEND="", MATPLOTLIBRC=os.devnull),
    ):
        return require("matplotlib", "research")


@contextlib.contextmanager
def default_style() -> Iterator[None]:
    """Draw with matplotlib's own defaults, and give the user's back afterwards."""
    matplotlib = load_matplotlib()
    defaults = matplotlib.rcParamsDefault
    with matplotlib.rc_context({key: defaults[key] for key in defaults if key != "backend"}):
        yield


@contextlib.contextmanager
def _variables(**values: str) -> Iterator[None]:
    before = {name: os.environ[name] for name in values if name in os.environ}
    os.environ.update(values)
    try:
        yield
    finally:
        for name in values:
            del os.environ[name]
        os.environ.update(before)
