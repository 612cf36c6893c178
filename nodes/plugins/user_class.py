"""Loading a user's class and making instances of it. Each failure is reported in one line."""

import contextlib
import copy
import importlib
import inspect
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from twrc.channel.base.errors import InputError, TwrcError
from twrc.nodes.plugins.importing import load_files, only_in_memory
from twrc.nodes.plugins.naming import UserName

# From Python 3.14, a signature evaluates its annotations unless it is asked for them as text.
_AS_TEXT: dict[str, Any] = {"annotation_format": 4} if sys.version_info >= (3, 14) else {}


class UserClass:
    """The class that a name stands for, which must be a subclass of `base`.

    Loading a class runs its module, so the name must come from the user, never from the network.
    `kind` is the word for the class in messages, such as "protocol". `UserFiles` describes `reuse`.

    files: the files that the class came from, or None for a class that is taken as it is in memory.
    name: the name, which now stands for this very class.
    """

    def __init__(self, name: UserName, base: type, kind: str, reuse: bool = False) -> None:
        self.files, self.title = name.files, f"{kind} {name}"
        module, _, class_name = name.partition(":")
        with loading(self.title):
            if not (self.files or name.given or only_in_memory(module)):
                self.files = load_files(module, reuse)
            with self.running():
                self.type = name.given or getattr(importlib.import_module(module), class_name)
            if not (isinstance(self.type, type) and issubclass(self.type, base)):
                raise TypeError(f"{class_name} is not a subclass of twrc.{base.__name__}")
        self.name = name.using(files=self.files, given=None if self.files else self.type)

    def needs_options(self) -> bool:
        """Whether the constructor has an argument without a default."""
        try:
            inspect.signature(self.type, **_AS_TEXT).bind()
        except (TypeError, ValueError):
            return True
        return False

    def make(self, /, *arguments: Any, **options: Any) -> Any:
        """Return an instance. It gets its own copy of the options, and so may change them."""
        with loading(self.title), self.running():
            return self.type(*arguments, **copy.deepcopy(options))

    @contextlib.contextmanager
    def calling(self, method: str) -> Iterator[None]:
        """Wrap a call to a method and the check of its result. Any error becomes one line."""
        try:
            with self.running():
                yield
        except (Exception, SystemExit) as error:
            raise TwrcError(f"{self.title} failed: {describe_error(error)}, in {method}") from error

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Wrap a call to the user's code, so that it imports its own modules and prints to stderr.

        Standard output may carry results or data, which a stray print would spoil.
        """
        imports = self.files.active() if self.files else contextlib.nullcontext()
        with contextlib.redirect_stdout(sys.stderr), imports:
            yield


@contextlib.contextmanager
def loading(title: str) -> Iterator[None]:
    """Add the current folder to the end of the import path, and turn any error into one line."""
    sys.path.append(folder := str(Path.cwd()))
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {title}: {describe_error(error)}") from error
    finally:
        sys.path.reverse()  # The folder may also stand earlier in the path, and must stay there.
        sys.path.remove(folder)
        sys.path.reverse()


def describe_error(error: BaseException, place: bool = True) -> str:
    """Return an error as one line, with the first file and line outside twrc and importlib."""
    ours = str(Path(__file__).parents[2]), str(Path(importlib.__file__).parent), "<"
    frames = traceback.extract_tb(error.__traceback__) if place else []
    places = [
        f" ({f.filename}, line {f.lineno})"
        for f in frames
        if not f.filename.startswith((*ours, contextlib.__file__))
    ]
    return " ".join(f"{type(error).__name__}: {error}".split()) + "".join(places[:1])
