"""A user's own protocol: loading it, and holding it to the interface."""

import contextlib
import copy
import importlib
import inspect
import logging
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from twrc.channel.base.errors import InputError, TwrcError
from twrc.channel.wire.messages import MAX_AMPLITUDE
from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.plugins.importing import UserCode, load_code
from twrc.nodes.plugins.naming import UserName
from twrc.nodes.plugins.sending import describe_error
from twrc.nodes.relay.protocol import Forwarding, RelayProtocol
from twrc.nodes.relay.uplink import Uplink
from twrc.nodes.settings import PROTOCOLS

log = logging.getLogger(__name__)

_pinned: dict[str, UserCode] = {}


class UserProtocol(RelayProtocol):
    """Runs the user's class, or imports `module:Class` from the import path or the current folder.

    This runs the module. The name must come from the user, never from the network.
    What it prints goes to standard error, since standard output is for results and data.

    code: what an earlier load gave. Without it, the module is taken as its files are now.
    """

    def __init__(self, name: str, code: UserCode | None = None, pristine: bool = False) -> None:
        own = name if isinstance(name, UserName) else UserName(name)
        self.name, self.code = str(name), code
        self._options: dict[str, Any] | None = None
        with self._loading():
            self._class = own.given or self._import(pristine)
            if not (isinstance(self._class, type) and issubclass(self._class, RelayProtocol)):
                raise TypeError(f"{name.partition(':')[2]} is not a subclass of twrc.RelayProtocol")
        if own.options or not _needs_options(self._class):
            self._construct(own.options)

    def forward(self, uplink: Uplink) -> Forwarding:
        return self._checked("forward", uplink)

    def forward_lone(self, uplink: Uplink) -> Forwarding:
        return self._checked("forward_lone", uplink)

    def _import(self, pristine: bool) -> Any:
        module_name, _, class_name = self.name.partition(":")
        if self.code is None:
            self.code = load_code(module_name, pristine)
            for each, loaded in self.code.modules.items():
                _warn_of_other_values(each, sys.modules.get(each, loaded), loaded)
        with self.code.active():
            return getattr(importlib.import_module(module_name), class_name)

    def _construct(self, options: dict[str, Any]) -> None:
        with self._loading(), self._active():
            self._protocol, self._options = self._class(**copy.deepcopy(options)), options

    def _active(self) -> contextlib.AbstractContextManager[None]:
        return self.code.active() if self.code else contextlib.nullcontext()

    @contextlib.contextmanager
    def _loading(self) -> Iterator[None]:
        folder = str(Path.cwd())
        sys.path.append(folder)
        try:
            with contextlib.redirect_stdout(sys.stderr):
                yield
        except (Exception, SystemExit) as error:
            cause = describe_error(error)
            raise InputError(f"cannot load protocol {self.name}: {cause}") from error
        finally:
            sys.path.reverse()
            sys.path.remove(folder)
            sys.path.reverse()

    def _checked(self, method: str, uplink: Uplink) -> Forwarding:
        # A relay that was started by hand learns the options with the rest of the scenario.
        if uplink._settings.protocol_options != self._options:
            self._construct(uplink._settings.protocol_options)
        try:
            with contextlib.redirect_stdout(sys.stderr), self._active():
                choices, samples = getattr(self._protocol, method)(uplink)
            choices = np.broadcast_to(choices, len(uplink))
            samples = np.array(samples, np.complex64, order="C")
            if not np.isin(choices, list(Choice)).all():
                raise ValueError("every choice must be a twrc.Choice")
            if samples.shape != uplink.samples.shape:
                raise ValueError(f"samples have shape {samples.shape}, not {uplink.samples.shape}")
            if not (np.abs(samples) <= MAX_AMPLITUDE).all():
                raise ValueError(f"samples must be finite, and at most {MAX_AMPLITUDE:g} in size")
        except (Exception, SystemExit) as error:
            raise TwrcError(f"protocol {self.name} failed: {describe_error(error)}") from error
        samples[choices == Choice.SILENT] = 0
        return choices, samples


def load_user_protocol(name: str | None) -> UserProtocol | None:
    """Load the protocol that the user named, unless it is built in."""
    return None if name is None or name in PROTOCOLS else UserProtocol(name)


def pin(name: str, pristine: bool) -> UserCode:
    """Load a protocol as its files are now, and keep that code for `load_pinned`."""
    code = UserProtocol(name, pristine=pristine).code
    assert code is not None
    _pinned[str(name)] = code
    return code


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


def _needs_options(protocol: type) -> bool:
    try:
        inspect.signature(protocol).bind()
    except (TypeError, ValueError):
        return True
    return False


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
