"""A user's class as it is in memory, packed for twrc's own children and the user's Dask workers.

Opening a parcel runs its code. So none is ever stored, or sent over the channel's socket.
The user's own functions, classes and values go in whole, and installed libraries by name.
"""

import base64
import contextlib
import dis
import functools
import hashlib
import importlib.util
import io
import marshal
import pickle
import re
import sys
import threading
from collections.abc import Iterator
from types import CodeType, ModuleType
from typing import Any, TypedDict

import cloudpickle

from twrc.nodes.plugins.sources import is_installed

MAX_BYTES = 2**26

_PYTHON = f"{sys.implementation.name} {sys.version_info.major}.{sys.version_info.minor}"
_CACHED = type(functools.cache(len))
_IMPORT_RECORDS = "__builtins__", "__cached__", "__loader__", "__spec__"
_CODE_PARTS = (
    *("co_code", "co_exceptiontable", "co_consts", "co_names", "co_varnames", "co_freevars"),
    *("co_cellvars", "co_argcount", "co_posonlyargcount", "co_kwonlyargcount", "co_flags"),
)

_registering = threading.Lock()


class Parcel(TypedDict):
    """content: a pickle, in base64. digest: the same for the same code and values in any session.

    late_imports: the user's modules that the code imports only as it runs. They are not inside.
    """

    content: str
    python: str
    digest: str
    late_imports: list[str]


def pack(given: type) -> Parcel:
    """Pack a class with all that it uses."""
    package = str(given.__module__).partition(".")[0]
    own = {
        name: module
        for name, module in list(sys.modules.items())
        if isinstance(module, ModuleType) and _is_own(name, vars(module).get("__file__"), package)
    }
    with _by_value(own), io.BytesIO() as file:
        _Packer(file, own).dump(given)
        if file.tell() > MAX_BYTES:
            raise ValueError(f"with the values that it uses, it has over {MAX_BYTES:,} bytes")
        content, imports = file.getvalue(), set[str]()
        digest = _digest(given, own, imports)
    _Trial(content, own).load()
    return Parcel(
        content=base64.b64encode(content).decode(),
        python=_PYTHON,
        digest=hashlib.sha256(f"{_PYTHON} {digest}".encode()).hexdigest(),
        late_imports=sorted(name for name in imports if name in own or _finds_own(name, package)),
    )


def unpack(parcel: Parcel) -> type:
    """Return a new copy of the class, which shares nothing with an earlier one."""
    if parcel["python"] != _PYTHON:
        raise ValueError(f"it was compiled by {parcel['python']}, and this is {_PYTHON}")
    copy: type = pickle.loads(base64.b64decode(parcel["content"]))
    return copy


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, own: dict[str, ModuleType]) -> None:
        super().__init__(file)
        self._own = own

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ModuleType) and value.__name__ in self._own:
            held = {key: item for key, item in vars(value).items() if key not in _IMPORT_RECORDS}
            return _empty_module, (value.__name__,), held
        if isinstance(value, _CACHED) and value.__module__ in self._own:
            return _cached, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, CodeType):  # This keeps the file's name, for an error's message.
            return marshal.loads, (marshal.dumps(value),)
        if _is_lazily_jitted(value) and value.__module__ in self._own:
            # numba's own pickle has a random id, and finds code with outdated globals by it.
            return _jitted, (value.py_func, value.targetoptions, value.locals)
        reduced = super().reducer_override(value)
        if isinstance(value, type) and reduced is not NotImplemented:
            # With cloudpickle's random id, a process that has met the class would patch its old
            # copy, or the user's original, and keep attributes that have since been deleted.
            make, arguments, *rest = reduced
            return make, tuple(None if _is_id(each) else each for each in arguments), *rest
        return reduced


class _Describer(_Packer):
    """Pickles without what differs between sessions: line numbers, cells' names, sets' order."""

    imports: set[str]

    def persistent_id(self, value: Any) -> int | None:
        if type(value) in (str, bytes):  # Or it would matter which equal ones are one object.
            return _number(ascii(value) if isinstance(value, str) else b"b" + value)
        if type(value) in (set, frozenset):
            members = sorted(_digest(member, self._own, self.imports) for member in value)
            return _number(f"{type(value)} {members}")
        if isinstance(value, CodeType):
            self.imports.update(_imported(value))
            parts = [_digest(getattr(value, part), self._own, self.imports) for part in _CODE_PARTS]
            return _number(f"code {parts}")
        return None


class _Trial(pickle.Unpickler):
    """Refuses a parcel that only names something of the user's: no digest would cover that."""

    def __init__(self, content: bytes, own: dict[str, ModuleType]) -> None:
        super().__init__(io.BytesIO(content))
        self._own = own

    def find_class(self, module: str, name: str) -> Any:
        if module in self._own:
            raise ValueError(f"{module}.{name} cannot be copied")
        return super().find_class(module, name)


def _digest(value: Any, own: dict[str, ModuleType], imports: set[str]) -> int:
    describer = _Describer(file := io.BytesIO(), own)
    describer.imports = imports
    describer.dump(value)
    return _number(file.getvalue())


def _number(content: str | bytes) -> int:
    encoded = content.encode() if isinstance(content, str) else content
    return int.from_bytes(hashlib.sha256(encoded).digest())


def _imported(code: CodeType) -> Iterator[str]:
    """Yield the top packages that code imports. A relative import gives "."."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, step in zip(steps, steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            yield "." if level.argval else step.argval.partition(".")[0]
    if {"sys", "modules"} <= set(code.co_names):
        yield "__main__"
    if {"import_module", "__import__"} & set(code.co_names):
        texts = (each for each in code.co_consts if isinstance(each, str))
        yield from (text.partition(".")[0] or "." for text in texts if text)


def _is_own(name: str, path: Any, package: str) -> bool:
    top = name.partition(".")[0]
    if name == "__main__" or top == "twrc" or not str(path).endswith(".py"):
        return name == "__main__"
    return not is_installed(path) or (top == package and top not in sys.stdlib_module_names)


def _finds_own(name: str, package: str) -> bool:
    try:
        spec = importlib.util.find_spec(name) if name.isidentifier() else None
    except (ImportError, ValueError):
        return False
    if spec is None:
        return name == "."
    folder = next(iter(spec.submodule_search_locations or ()), None)  # It may have no __init__.py.
    return _is_own(name, spec.origin or f"{folder}/__init__.py", package)


@contextlib.contextmanager
def _by_value(own: dict[str, ModuleType]) -> Iterator[None]:
    with _registering, contextlib.ExitStack() as stack:
        for name in own.keys() - cloudpickle.list_registry_pickle_by_value():
            if own[name].__name__ == name:
                cloudpickle.register_pickle_by_value(own[name])
                stack.callback(cloudpickle.unregister_pickle_by_value, own[name])
        yield


def _is_id(value: Any) -> bool:
    return isinstance(value, str) and re.fullmatch("[0-9a-f]{32}", value) is not None


def _is_lazily_jitted(value: Any) -> bool:
    return type(value).__name__ == "CPUDispatcher" and getattr(value, "_can_compile", False)


def _jitted(function: Any, options: dict[str, Any], types: dict[str, Any]) -> Any:
    return importlib.import_module("numba").jit(locals=types, **options)(function)


def _empty_module(name: str) -> ModuleType:
    return ModuleType(name)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
