"""Scenario files: flat TOML, one key per setting."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from twrc.channel.errors import InputError
from twrc.channel.text_file import read_text
from twrc.emulator.scenario import Scenario

MAX_SCENARIO_BYTES = 2**20


def load_scenario(path: str | os.PathLike[str], /, **overrides: Any) -> Scenario:
    """Read a scenario file. Keyword arguments win over its keys."""
    keys = read_keys(Path(path))
    try:
        return Scenario(**keys | overrides)
    except InputError as error:
        from_override = any(str(error).startswith(f"{key} = ") for key in overrides)
        raise (error if from_override else InputError(f"{path}: {error}")) from None


def read_keys(path: Path) -> dict[str, Any]:
    """Return a file's keys, unchecked. A key may be in any case, and have dashes as options do.

    A relative `channel_trace` is taken from the file's own folder.
    """
    text = read_text(path, MAX_SCENARIO_BYTES).replace("\xa0", " ")
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}{_quote_line(text, error)}") from None
    keys: dict[str, Any] = {}
    for spelling, value in document.items():
        key = spelling.strip().lower().replace("-", "_")
        if key in keys:
            raise InputError(f"{path}: the key {key!r} is given twice")
        keys[key] = value
    if isinstance(trace := keys.get("channel_trace"), str) and trace.strip():
        keys["channel_trace"] = str(path.absolute().parent / trace)
    return keys


def _quote_line(text: str, error: Exception) -> str:
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1 if place else -1].strip()
    hint = "; text needs straight double quotes" if re.search(r"=\s*[^\s\d\"'+.[-]", line) else ""
    return f": {line[:80]!r}{hint}" if line else ""
