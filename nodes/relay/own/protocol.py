"""A user's own protocol: loading it, and holding it to the interface."""

import contextlib
import importlib
import logging
import sys
import traceback
from collections.abc import Callable
from pathlib import Path

import numpy as np

from twrc.channel.base.errors import InputError, TwrcError
from twrc.channel.wire.messages import MAX_AMPLITUDE
from twrc.nodes.phy.llr.views import Choice
from twrc.nodes.relay.own.code import OwnCode, load_code
from twrc.nodes.relay.protocol import Forwarding, RelayProtocol
from twrc.nodes.relay.uplink import Uplink
from twrc.nodes.settings import PROTOCOLS

log = logging.getLogger(__name__)

_pinned: dict[str, OwnCode] = {}


class UserProtocol(RelayProtocol):
    """Imports `module:Class`, from the import path or the current folder.

    This runs the module. The name must come from the user, never from the network.
    What it prints goes to standard error, since standard output is for results and data.

    code: what an earlier load gave. Without it, the module is taken as its files are now.
    """

    def __init__(self, name: str, code: OwnCode | None = None, pristine: bool = False) -> None:
        importlib.import_module("twrc.nodes.phy.llr.all_llrs")  # Before the clock runs.
        self.name = name
        module_name, _, class_name = name.partition(":")
        folder = str(Path.cwd())
        sys.path.append(folder)
        try:
            with contextlib.redirect_stdout(sys.stderr):
                self.code = code or load_code(module_name, pristine)
                with self.code.active():
                    found = getattr(importlib.import_module(module_name), class_name)
                    if not (isinstance(found, type) and issubclass(found, RelayProtocol)):
                        raise TypeError(f"{class_name} is not a subclass of twrc.RelayProtocol")
                    self._protocol = found()
            for each, loaded in self.code.modules.items() if code is None else ():
                _warn_of_other_values(each, sys.modules.get(each, loaded), loaded)
        except (Exception, SystemExit) as error:
            raise InputError(f"cannot load protocol {name}: {_describe(error)}") from error
        finally:
            sys.path.reverse()
            sys.path.remove(folder)
            sys.path.reverse()

    def forward(self, uplink: Uplink) -> Forwarding:
        return self._checked(self._protocol.forward, uplink)

    def forward_lone(self, uplink: Uplink) -> Forwarding:
        return self._checked(self._protocol.forward_lone, uplink)

    def _checked(self, method: Callable[[Uplink], Forwarding], uplink: Uplink) -> Forwarding:
        try:
            with contextlib.redirect_stdout(sys.stderr), self.code.active():
                choices, samples = method(uplink)
            choices = np.broadcast_to(choices, len(uplink))
            samples = np.array(samples, np.complex64, order="C")
            if not np.isin(choices, list(Choice)).all():
                raise ValueError("every choice must be a twrc.Choice")
            if samples.shape != uplink.samples.shape:
                raise ValueError(f"samples have shape {samples.shape}, not {uplink.samples.shape}")
            if not (np.abs(samples) <= MAX_AMPLITUDE).all():
                raise ValueError(f"samples must be finite, and at most {MAX_AMPLITUDE:g} in size")
        except (Exception, SystemExit) as error:
            raise TwrcError(f"protocol {self.name} failed: {_describe(error)}") from error
        samples[choices == Choice.SILENT] = 0
        return choices, samples


def load_if_own(name: str | None) -> UserProtocol | None:
    """Load the protocol that the user named, unless it is built in."""
    return None if name is None or name in PROTOCOLS else UserProtocol(name)


def pin(name: str, pristine: bool) -> OwnCode:
    """Load a protocol as its files are now, and keep that code for `load_pinned`."""
    _pinned[name] = UserProtocol(name, pristine=pristine).code
    return _pinned[name]


def load_pinned(name: str, digest: str) -> UserProtocol:
    """Load the protocol whose files have this digest, or refuse."""
    if name not in _pinned or _pinned[name].digest != digest:
        code = pin(name, pristine=True)
        if code.digest != digest or (code.doubt and code.sources):
            del _pinned[name]
            files = ", ".join(source.path for source in code.sources.values())
            raise TwrcError(
                f"protocol {name} is not the code that the sweep began with: "
                f"{code.doubt or f'one of its files was edited, or differs on a worker ({files})'}"
            )
    return UserProtocol(name, _pinned[name])


def _warn_of_other_values(name: str, held: object, loaded: object) -> None:
    """A program that sets a number in a module that it imported must not think it was used."""
    for key, value in vars(loaded).items() if held is not loaded else ():
        other, path = vars(held).get(key, value), f"{name}.{key}"
        if isinstance(value, type) and isinstance(other, type) and value.__module__ == name:
            _warn_of_other_values(path, other, value)
        plain = isinstance(value, int | float | str) and isinstance(other, int | float | str)
        if plain and not key.startswith("__") and repr(other) != repr(value):
            log.warning(
                "using %s = %.40r from its file, not the imported %.40r", path, value, other
            )


def _describe(error: BaseException) -> str:
    """Give the error in one line, with its first place outside twrc and the import machinery."""
    ours = str(Path(__file__).parents[3]), str(Path(importlib.__file__).parent), "<"
    frames = traceback.extract_tb(error.__traceback__)
    places = [
        f" ({f.filename}, line {f.lineno})" for f in frames if not f.filename.startswith(ours)
    ]
    return " ".join(f"{type(error).__name__}: {error}".split()) + "".join(places[:1])
