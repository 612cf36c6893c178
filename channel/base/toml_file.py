"""Reading a TOML file, such as a scenario or an air file, as people type and save it."""

import re
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli  # Unlike tomllib, it refuses a key with so many parts that memory would run out.

from twrc.channel.base.errors import InputError
from twrc.channel.base.limits import MAX_DEPTH, check_sizes
from twrc.channel.base.text_file import read_text

MAX_TOML_BYTES = 2**20


def read_toml(path: Path) -> dict[str, Any]:
    """Return a file's keys, unchecked, with those at its top level in their plain spelling."""
    text = read_text(path, MAX_TOML_BYTES).replace("\xa0", " ")
    try:
        check_sizes(document := tomli.loads(text))
        return plain_keys(document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: a value may be nested {MAX_DEPTH} deep at most") from None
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


def _quote_line(text: str, error: Exception) -> str:
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1 if place else -1].strip()[:200]
    hint = "; text needs straight double quotes" if re.search(r"=\s*[^\s\d\"'+.[-]", line) else ""
    return f": {line[:80]!r}{hint}" if line else ""
