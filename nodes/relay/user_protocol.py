"""A user's own protocol: loading it, and holding it to the interface."""

import contextlib
import importlib
import sys
import traceback
from collections.abc import Callable
from pathlib import Path

import numpy as np

from twrc.channel.errors import InputError, TwrcError
from twrc.channel.messages import MAX_AMPLITUDE
from twrc.nodes.relay.protocols import BUILT_IN, Forwarding, RelayProtocol
from twrc.nodes.relay.uplink import Uplink
from twrc.nodes.reports import Choice


class UserProtocol(RelayProtocol):
    """Imports `module:Class`, from the import path or the current folder.

    This runs the module. The name must come from the user, never from the network.
    What it prints goes to standard error, since standard output is for results and data.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        module_name, _, class_name = name.partition(":")
        folder = str(Path.cwd())
        sys.path.append(folder)
        try:
            with contextlib.redirect_stdout(sys.stderr):
                found = getattr(importlib.import_module(module_name), class_name)
                if not (isinstance(found, type) and issubclass(found, RelayProtocol)):
                    raise TypeError(f"{class_name} is not a subclass of twrc.RelayProtocol")
                self._protocol = found()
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
            with contextlib.redirect_stdout(sys.stderr):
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
    return None if name is None or name in BUILT_IN else UserProtocol(name)


def _describe(error: BaseException) -> str:
    """Give the error in one line, with its first place outside twrc and the import machinery."""
    ours = str(Path(__file__).parents[2]), str(Path(importlib.__file__).parent), "<"
    frames = traceback.extract_tb(error.__traceback__)
    places = [
        f" ({f.filename}, line {f.lineno})" for f in frames if not f.filename.startswith(ours)
    ]
    return " ".join(f"{type(error).__name__}: {error}".split()) + "".join(places[:1])
