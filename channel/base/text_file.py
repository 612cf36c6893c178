"""Reading a text file as editors and spreadsheets save it."""

import codecs
import re
from pathlib import Path

from twrc.channel.base.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, max_bytes: int) -> str:
    """Return the file's text with plain line ends, from UTF-8, UTF-16 or UTF-32.

    Keys and numbers are ASCII in every code page, so bytes that are not UTF-8 are replaced. That
    does no harm in a comment, and anywhere else the parser names the line. The bytes that Windows
    writes for µ and ° are kept, because they are parts of units.
    """
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes:,} bytes")
    encoding = _encoding(data)
    text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "replace")
    text = re.sub("[\udc80-\udcff]", "\ufffd", text.replace("\udcb5", "µ").replace("\udcb0", "°"))
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"
