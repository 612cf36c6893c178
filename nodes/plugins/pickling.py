"""Copying a user's class as it is in memory, for twrc's child processes and for Dask workers.

The user's functions, classes and values are pickled whole, and installed libraries by name.
Unpickling runs code, so a pickled class is never stored or sent over the channel's socket.
"""

import base64
import contextlib
import dis
import functools
import importlib
import io
import marshal
import pickle
import re
import sys
import threading
from collections.abc import Iterator
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any, ForwardRef

import cloudpickle

from twrc.channel.base.errors import InputError
from twrc.nodes.plugins.naming import Options, UserName
from twrc.nodes.plugins.sources import finds_user_module, is_user_module
from twrc.nodes.plugins.user_class import describe_error, loading

MAX_BYTES = 2**26
PYTHON = f"{sys.implementation.name} {sys.version_info.major}.{sys.version_info.minor}"

_CACHED = type(functools.cache(len))
_ID = re.compile("[0-9a-f]{32}")
# Python adds these to modules and classes for its own use. They say nothing of what the code does.
_BOOKKEEPING = (
    *("__builtins__", "__cached__", "__loader__", "__spec__", "__firstlineno__"),
    *("__annotate__", "__annotate_func__", "__annotations_cache__"),
)

_registering = threading.RLock()


class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Pickles the user's `modules` and their contents by value, and everything else by name.

    imports: the packages that the pickled functions import only when they run.
    """

    def __init__(self, modules: dict[str, ModuleType]) -> None:
        self.modules, self._file = modules, io.BytesIO()
        self.imports: set[str] = set()
        super().__init__(self._file)

    def dumps(self, value: Any) -> bytes:
        """Return the pickle of a value. A pickler serves only once."""
        with _registering, contextlib.ExitStack() as stack:
            for name in self.modules.keys() - cloudpickle.list_registry_pickle_by_value():
                if self.modules[name].__name__ == name:
                    cloudpickle.register_pickle_by_value(self.modules[name])
                    stack.callback(cloudpickle.unregister_pickle_by_value, self.modules[name])
            self.dump(value)
        return self._file.getvalue()

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ModuleType) and value.__name__ in self.modules:
            return ModuleType, (value.__name__,), _without_bookkeeping(vars(value))
        if isinstance(value, _CACHED) and value.__module__ in self.modules:
            return _cached, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, CodeType):
            self.imports.update(_imported(value))
            # An error's message needs the file's name. Its folder is new at each start of a
            # notebook, and only marshal's version 2 gives the same bytes in every session.
            name, blanks = PurePath(value.co_filename).name, (None,) * len(value.co_consts)
            bare = value.replace(co_filename=name, co_consts=blanks)
            return _code, (marshal.dumps(bare, 2), value.co_consts)
        if isinstance(value, ForwardRef):  # From Python 3.14 it holds a whole namespace.
            return ForwardRef, (value.__forward_arg__,)
        lazy = type(value).__name__ == "CPUDispatcher" and getattr(value, "_can_compile", False)
        if lazy and value.__module__ in self.modules:
            # numba's own pickle has a random id, by which it would reuse a function that was
            # compiled with outdated globals.
            return _jitted, (value.py_func, value.targetoptions, value.locals)
        try:
            reduced = super().reducer_override(value)
        except Exception:
            if not isinstance(value, FunctionType):
                raise
            return super().reducer_override(_without_annotations(value))
        if not isinstance(value, type) or reduced is NotImplemented or len(reduced) < 3:
            return reduced
        make, arguments, (attributes, slots), *rest = reduced
        attributes = _without_bookkeeping(attributes)
        if vars(value).get("__annotate_func__"):
            with contextlib.suppress(Exception):  # They may name what only a type checker imports.
                attributes["__annotations__"] = value.__annotations__
        # With cloudpickle's random id, a process that has met the class would patch its old
        # copy, or the user's original, and keep attributes that have since been deleted.
        arguments = tuple(None if type(a) is str and _ID.fullmatch(a) else a for a in arguments)
        return make, arguments, (attributes, slots), *rest


def pickle_class(given: type, title: str, whole: bool = False) -> str:
    """Return a class and all that it uses as text. `title` names the class in an error message.

    whole: refuse a class that imports the user's modules only when it runs, as the copy lacks them.
    """
    root = str(given.__module__)
    modules = {
        name: module
        for name, module in list(sys.modules.items())
        if isinstance(module, ModuleType)
        and is_user_module(name, vars(module).get("__file__"), root)
    }

    class Trial(pickle.Unpickler):
        def find_class(self, module: str, name: str) -> Any:
            if module in modules:  # The pickle only names it, so no fingerprint would cover it.
                raise ValueError(f"{module}.{name} cannot be copied")
            return super().find_class(module, name)

    advice = "make that in its __init__"
    try:
        content = (pickler := Pickler(modules)).dumps(given)
        if len(content) > MAX_BYTES:
            raise ValueError(f"with the values that it uses, it has over {MAX_BYTES:,} bytes")
        Trial(io.BytesIO(content)).load()
        for name in sorted(pickler.imports) if whole else ():
            if name in (".", *modules) or finds_user_module(name, root):
                advice = "import it at the top"
                raise ImportError(f"it imports {name!r} inside a function")
    except Exception as error:
        raise InputError(
            f"cannot copy {title}: {describe_error(error, place=False)}; {advice}, "
            'or put the class in a module and give its name, "module:Class"'
        ) from error
    return f"{PYTHON}:{base64.b64encode(content).decode()}"


def unpickle_class(name: str, options: dict[str, Any], pickled: str | None) -> UserName:
    """Return the name with its options and, if its class was pickled, a new copy of that class."""
    python, _, content = (pickled or PYTHON).partition(":")
    with loading(name):
        if python != PYTHON:
            raise ValueError(f"it was compiled by {python}, and this is {PYTHON}")
        given = pickle.loads(base64.b64decode(content)) if content else None
    return UserName(name).using(given=given, options=Options(options))


def _imported(code: CodeType) -> Iterator[str]:
    """Yield the top-level packages that the code imports. A relative import gives "."."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, step in zip(steps, steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            yield "." if level.argval else step.argval.partition(".")[0]
    if {"sys", "modules"} <= set(code.co_names):
        yield "__main__"
    if {"import_module", "__import__"} & set(code.co_names):
        texts = (each for each in code.co_consts if isinstance(each, str))
        yield from (text.partition(".")[0] or "." for text in texts if text)


def _without_bookkeeping(attributes: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in attributes.items() if key not in _BOOKKEEPING}


def _without_annotations(function: FunctionType) -> FunctionType:
    """Return a copy of a function without its annotations.

    From Python 3.14, reading annotations fails if they name what only a type checker imports.
    """
    bare = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    for key in "name", "qualname", "module", "doc", "defaults", "kwdefaults", "dict":
        setattr(bare, f"__{key}__", getattr(function, f"__{key}__"))
    return bare


def _code(bare: bytes, constants: tuple[Any, ...]) -> Any:
    return marshal.loads(bare).replace(co_consts=constants)


def _jitted(function: Any, options: dict[str, Any], types: dict[str, Any]) -> Any:
    return importlib.import_module("numba").jit(locals=types, **options)(function)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
