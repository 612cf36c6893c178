"""Reading a text file as editors and spreadsheets save it."""

import io
import json
from pathlib import Path

from twrc.channel.base.errors import InputError


def read_text(path: Path, max_bytes: int) -> str:
    """Return the file's text with plain line ends, from UTF-8, UTF-16 or UTF-32.

    Keys and numbers are ASCII in every code page, so other bytes that are not UTF-8 are kept as
    lone surrogates. That does no harm in a comment, and anywhere else the parser names the line.
    """
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
        if len(data) > max_bytes:
            raise InputError(f"{path}: larger than the limit of {max_bytes:,} bytes")
        # Libraries that guess a code page from statistics misread files as short as ours.
        text = io.TextIOWrapper(io.BytesIO(data), json.detect_encoding(data), "surrogateescape")
        return text.read().strip("\ufeff\x1a")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{path}: not a text file, or cut short") from None
