"""The fingerprint of a user's code, by which a sweep knows that it may reuse a point."""

import dis
import hashlib
import itertools
import json
from collections.abc import Iterator
from types import CodeType, ModuleType
from typing import Any

from twrc.nodes.plugins.importing import UserCode
from twrc.nodes.plugins.pickling import PYTHON, Pickler, user_modules
from twrc.nodes.plugins.sources import finds_user_module

_CODE_PARTS = (
    *("co_code", "co_consts", "co_exceptiontable", "co_names", "co_varnames", "co_freevars"),
    *("co_cellvars", "co_argcount", "co_posonlyargcount", "co_kwonlyargcount", "co_flags"),
)


def fingerprint(code: UserCode | type) -> str:
    """Return a SHA-256 that is the same in every session for as long as the code is unchanged.

    For a module it covers the bytes of the user's files. For a class in memory it covers the
    bytecode and every value that the class reaches, but not comments or line numbers.
    Raises ValueError for a class that imports the user's modules only when it runs.
    """
    if isinstance(code, UserCode):
        files = {n: _sha256(c) for n, (_, c) in code.sources.items() if c.strip() or n == code.name}
        only = files.get(code.name) if len(files) == 1 else None
        return only or _sha256(json.dumps(files, sort_keys=True).encode())
    pickler = _StablePickler(user_modules(code), imports=set())
    digest = _sha256(PYTHON.encode() + pickler.dumps(code))
    for name in sorted(pickler.imports):
        if name in (".", *pickler.modules) or finds_user_module(name, str(code.__module__)):
            raise ValueError(f"imports {name!r} inside a function, where an edit would be missed")
    return digest


class _StablePickler(Pickler):
    """Pickles without what differs between sessions, such as line numbers and the order of sets."""

    def __init__(self, modules: dict[str, ModuleType], imports: set[str]) -> None:
        super().__init__(modules)
        self.imports = imports

    def persistent_id(self, value: Any) -> int | None:
        # Pickle writes a repeated object as a reference, so two equal strings would give
        # different bytes depending on whether they are one object. A hash avoids that.
        if type(value) in (str, bytes):
            return int(_sha256(ascii(value).encode() if type(value) is str else b"b" + value), 16)
        if type(value) in (set, frozenset):
            return self._number([type(value), *sorted(map(self._number, value))])
        if isinstance(value, CodeType):
            steps = [(s.opname, s.argval) for s in dis.get_instructions(value)]
            steps = [step for step in steps if step[0] != "EXTENDED_ARG"]
            self.imports.update(_imported(value, steps))
            parts = [getattr(value, part) for part in _CODE_PARTS]
            if (line := ("STORE_NAME", "__firstlineno__")) in steps:
                # From Python 3.13, a class's body stores its line number as a constant.
                parts[:2] = [step for step, after in itertools.pairwise(steps) if after != line]
            return self._number([CodeType, *map(self._number, parts)])
        return None

    def _number(self, value: Any) -> int:
        return int(_sha256(_StablePickler(self.modules, self.imports).dumps(value)), 16)


def _imported(code: CodeType, steps: list[tuple[str, Any]]) -> Iterator[str]:
    """Yield the top-level packages that the code imports. A relative import gives "."."""
    for (_, level), (operation, name) in zip(steps, steps[2:], strict=False):
        if operation == "IMPORT_NAME":
            yield "." if level else name.partition(".")[0]
    if {"sys", "modules"} <= set(code.co_names):
        yield "__main__"
    if {"import_module", "__import__"} & set(code.co_names):
        texts = (each for each in code.co_consts if isinstance(each, str))
        yield from (text.partition(".")[0] or "." for text in texts if text)


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
