"""Reading a TOML file, such as a scenario or an air file, as people type and save it."""

import re
import textwrap
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from twrc.channel.base.errors import InputError
from twrc.channel.base.limits import MAX_DEPTH, MAX_DIGITS, check_sizes
from twrc.channel.base.text_file import read_text

MAX_TOML_BYTES = 2**20

# This matches TOML's strings and comments. It also matches a string that is never closed, so that
# the time of a search stays linear in the file's length.
_TEXT = re.compile(
    r"""#.*|"{3}(?:\\[\s\S]|[^\\])*?(?:"{3,5}|\\?\Z)|'{3}[\s\S]*?(?:'{3,5}|\Z)"""
    r"""|"(?:\\.|[^"\\\n])*+"?|'[^'\n]*'?"""
)
_WORDS = re.compile(r"[^=,\[\]{}\n]+|[\[\]{}]")


def read_toml(path: Path) -> dict[str, Any]:
    """Return a file's keys, unchecked, with those at its top level in their plain spelling."""
    text = read_text(path, MAX_TOML_BYTES).replace("\xa0", " ")
    try:
        _check_shape(text)
        check_sizes(document := tomllib.loads(text))
        return plain_keys(document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except ValueError as error:
        cause = textwrap.shorten(str(error), 160)
        raise InputError(f"{path}: not valid TOML: {cause}{_quote_line(text, error)}") from None


def plain_keys(table: Mapping[Any, Any]) -> dict[str, Any]:
    """Return a table with its keys in lower case, and with underscores in place of dashes."""
    keys: dict[str, Any] = {}
    for spelling, value in table.items():
        key = str(spelling).strip().lower().replace("-", "_")
        if key in keys:
            raise InputError(f"the key {key[:60]!r} is given twice")
        keys[key] = value
    return keys


def _check_shape(text: str) -> None:
    """Refuse deep nesting and very long words before the TOML parser sees them.

    The parser's time grows with the square of the number of parts in a dotted key.
    """
    bare, depth = _TEXT.sub(lambda found: "\n" * found[0].count("\n"), text), 0
    for found in _WORDS.finditer(bare):
        word = found[0].strip()
        depth = max(depth + (word in ("[", "{")) - (word in ("]", "}")), 0)
        if depth + word.count(".") > MAX_DEPTH:
            excess = f"keys and values may be nested {MAX_DEPTH} deep"
        elif len(word) > MAX_DIGITS:
            excess = f"a key or a number may have {MAX_DIGITS} characters"
        else:
            continue
        line = bare.count("\n", 0, found.start()) + 1
        raise InputError(f"line {line}: {excess} at most")


def _quote_line(text: str, error: Exception) -> str:
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1 if place else -1].strip()[:200]
    hint = "; text needs straight double quotes" if re.search(r"=\s*[^\s\d\"'+.[-]", line) else ""
    return f": {line[:80]!r}{hint}" if line else ""
