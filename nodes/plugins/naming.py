"""How settings name a user's class, and the options of its constructor."""

import json
import math
import os
import re
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from twrc.nodes.plugins.importing import UserFiles

MAX_OPTIONS_CHARACTERS = 4096

_INFINITIES = {"inf": math.inf, "-inf": -math.inf}  # Strict JSON holds infinities as this text.


class Options(dict[str, Any]):
    """A constructor's keywords, as plain data. It has a hash because settings must have one."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self))


class UserName(str):
    """The text `module:Class`. Results, files and messages get only this text.

    It also carries the `options` of the constructor, and says where the class is to be found:
    `given` is the class itself, if the user passed that, and `files` its module, once loaded.
    """

    given: type | None = None
    files: "UserFiles | None" = None
    options = Options()

    def using(self, **attributes: Any) -> "UserName":
        """Return a copy of the name with other attributes."""
        name = UserName(self)
        vars(name).update(vars(self), **attributes)
        return name


def read_name(value: Any, built_in: Collection[str]) -> str:
    """Return the name of a built-in, or the `UserName` of a class or of `module:Class`."""
    if isinstance(value, UserName):
        return value
    if isinstance(value, type):
        module = re.sub(r"[^\w.]|^\.", "_", str(value.__module__))[:200] or "_"
        name = re.sub(r"\W", "_", value.__name__)[:100] or "_"
        return UserName(f"{module}:{name}").using(given=value)
    name = str(value).strip()
    if name.lower() in built_in:
        return name.lower()
    if re.fullmatch(r"\w[\w.]{0,200}:\w{1,100}", name):
        return UserName(name)
    raise ValueError(f"should be one of {', '.join(built_in)}, or module:Class")


def read_options(table: Any) -> Options:
    """Return a checked copy, which is the same after a trip through JSON or a message."""
    if not isinstance(table, Mapping):
        raise ValueError("should be a table of names and values")
    for name in table:
        if not (isinstance(name, str) and name.isidentifier()):
            raise ValueError(f"{str(name)[:40]!r} is no name of a keyword argument")
    options = Options(_plain(table))
    if len(json.dumps(options)) > MAX_OPTIONS_CHARACTERS:
        raise ValueError(f"may have {MAX_OPTIONS_CHARACTERS:,} characters at most, as JSON")
    return options


def read_option_text(text: str) -> Any:
    """Read a value from the command line: a number, True, False, None, JSON, or else text."""
    word = text.strip().replace("−", "-")
    if word in ("True", "False", "None"):
        return {"True": True, "False": False}.get(word)
    for read in (int, float, json.loads):
        try:
            return read(word)
        except (ValueError, RecursionError):
            continue
    return text


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist") and getattr(value, "size", 0) <= MAX_OPTIONS_CHARACTERS:
        value = value.tolist()  # This turns NumPy's numbers and arrays into Python's.
    match value:
        case None | bool():
            return value
        case int() if -(2**63) <= value < 2**63:
            return int(value)
        case float() if not math.isnan(value):
            return float(value)
        case str() | os.PathLike():
            text = os.fsdecode(value).encode().decode()  # This refuses text that is not UTF-8.
            return _INFINITIES.get(text, text)
        case list() | tuple():
            return [_plain(item) for item in value]
        case Mapping() if all(isinstance(key, str) for key in value):
            return {key.encode().decode(): _plain(item) for key, item in value.items()}
    raise ValueError("a value should be a number, text, a truth value, or a short list of them")
