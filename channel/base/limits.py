"""Limits on values from outside, checked before anything recurses into them or prints them."""

from typing import Any

from twrc.channel.base.errors import InputError

MAX_DEPTH = 16
MAX_TEXT_CHARACTERS = 4096
MAX_DIGITS = 400

_TOO_LARGE = 10**MAX_DIGITS
_CONTAINERS = dict, list, tuple, set, frozenset


def is_too_deep(value: Any) -> bool:
    """Return whether lists and dictionaries are nested more than MAX_DEPTH deep."""
    level = [value]
    for _ in range(MAX_DEPTH):
        inner = {id(item): item for each in level for item in _items(each)}
        if not (level := [item for item in inner.values() if isinstance(item, _CONTAINERS)]):
            return False
    return True


def check_sizes(keys: dict[Any, Any]) -> None:
    """Raise InputError, naming the key, if a value is nested too deep or has too long an item."""
    for key, value in keys.items():
        too_deep = isinstance(value, _CONTAINERS) and is_too_deep(value)
        if excess := f"be nested {MAX_DEPTH} deep" if too_deep else _excess(value):
            raise InputError(f"{repr(str(key)[:60])[1:-1]} = …: a value may {excess} at most")


def _excess(value: Any) -> str:
    if isinstance(value, str | bytes) and len(value) > MAX_TEXT_CHARACTERS:
        return f"have {MAX_TEXT_CHARACTERS:,} characters"
    if isinstance(value, int) and abs(value) >= _TOO_LARGE:
        return f"have {MAX_DIGITS} digits"
    return next(filter(None, map(_excess, _items(value))), "")


def _items(value: Any) -> Any:
    if isinstance(value, dict):
        return [*value, *value.values()]
    return value if isinstance(value, _CONTAINERS) else ()
