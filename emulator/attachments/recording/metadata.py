"""Parsing a track's SigMF metadata, which another tool may have written."""

import json
from pathlib import Path
from typing import Any

from twrc.channel.base.errors import InputError
from twrc.channel.base.text_file import read_text

MAX_BYTES = 2**23
MAX_DEPTH = 32

Fields = dict[str, Any]


def read_metadata(path: Path) -> tuple[Fields, list[Fields]]:
    """Return the global fields and the captures."""
    text = read_text(path, MAX_BYTES)
    try:
        metadata = json.loads(text)
        _check_depth(metadata)
        fields, captures = metadata["global"], metadata.get("captures", [])
        if type(captures) is not list or any(type(one) is not dict for one in (fields, *captures)):
            raise TypeError
    except RecursionError:
        raise InputError(f"{path}: nested deeper than the limit of {MAX_DEPTH}") from None
    except (ValueError, TypeError, LookupError):
        raise InputError(f"{path}: not the metadata of a twrc recording") from None
    return fields, captures


def _check_depth(value: Any) -> None:
    level = [value]
    for _ in range(MAX_DEPTH):
        level = [
            inner
            for outer in level
            for inner in (outer.values() if isinstance(outer, dict) else outer)
            if isinstance(inner, dict | list)
        ]
    if level:
        raise RecursionError
