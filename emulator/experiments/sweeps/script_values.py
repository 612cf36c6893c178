"""What a running script has set in its protocol, beyond what its file says.

A script cannot be imported again. It may take a threshold from its arguments, or loop over classes.
"""

import ast
import contextlib
import sys
from collections.abc import Iterable
from numbers import Number
from types import CodeType, FunctionType
from typing import Any


def script_values(protocol: str, sources: Iterable[bytes]) -> list[str]:
    """Describe the numbers and strings that the class uses and that no source states outright."""
    module, _, name = protocol.partition(":")
    chosen = getattr(sys.modules[module], name)
    bindings = 0
    literals: dict[str, str] = {}
    for node in (node for source in sources for node in ast.walk(ast.parse(source))):
        match node:
            case ast.Name(id=key, ctx=ast.Store()) if key == name:
                bindings += 2  # It may stand in a loop.
            case ast.ClassDef(name=key) if key == name:
                bindings += 1
            case (
                ast.Assign(targets=[ast.Name(id=key)], value=value)
                | ast.AnnAssign(target=ast.Name(id=key), value=ast.expr() as value)
            ):
                with contextlib.suppress(ValueError, TypeError):
                    literals.setdefault(key, repr(ast.literal_eval(value)))
    marks = {f"{key} = {value}" for key, value in _values(chosen) if literals.get(key) != value}
    if bindings > 1:
        line = getattr(getattr(chosen.forward, "__code__", None), "co_firstlineno", None)
        marks.add(f"{name} = {chosen.__module__}.{chosen.__qualname__}, line {line}")
    return sorted(marks)


def _values(chosen: type) -> set[tuple[str, str]]:
    """Return the plain attributes, globals and captured values that the class reaches."""
    found, seen = set(), set()
    waiting: list[tuple[str, Any]] = [("", base) for base in chosen.__mro__]
    while waiting:
        key, value = waiting.pop()
        if isinstance(value, Number | str):
            if not key.startswith("__"):
                found.add((key, repr(value)))
        elif id(value) not in seen and getattr(value, "__module__", None) == chosen.__module__:
            seen.add(id(value))
            if isinstance(value, type):
                waiting += vars(value).items()
            elif isinstance(value, FunctionType):
                code, scope = value.__code__, value.__globals__
                waiting += [(name, scope[name]) for name in _names(code) & scope.keys()]
                for name, cell in zip(code.co_freevars, value.__closure__ or (), strict=True):
                    with contextlib.suppress(ValueError):  # Not yet bound.
                        waiting.append((name, cell.cell_contents))
    return found


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(c) for c in code.co_consts if isinstance(c, CodeType)))
