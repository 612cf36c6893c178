"""The rows and numbers of a CSV file, however a script or a spreadsheet saved it."""

import contextlib
import csv
import itertools
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from twrc.channel.base.errors import InputError
from twrc.channel.base.text_file import read_text
from twrc.channel.files.headers import HEAD_BYTES, header_kind

MAX_LINE_CHARACTERS = 2**16
MAX_LINES = 2**22
HEAD_LINES = 200

_SEPARATORS = (";", "\t", ",", "|", " ")
_CONTENT = re.compile(r"\w")
COMMENT = re.compile(r"^[#%]+(\s|$)")  # A spreadsheet's #DIV/0! is no comment.
_NUMBER_SPELLING = str.maketrans({",": ".", "−": "-", "i": "j", "I": "j"})
_TEXT_FORMATS = (".json", ".yaml", ".yml", ".toml", ".xml", ".html", ".m", ".mat", ".py", ".s2p")

Row = tuple[int, list[str]]
"""A line's number, and its cells up to the last that holds anything."""

CountNames = Callable[[list[str]], int]
"""Counts the cells that name a column of the table that is looked for."""


class LineError(ValueError):
    """What is wrong with one line. Line 0 stands for the whole file."""

    def __init__(self, line: int, cause: object) -> None:
        super().__init__(f"line {line}: {cause}" if line else str(cause))


@contextlib.contextmanager
def reading_file(path: Path, formats: str) -> Iterator[None]:
    """Turn what goes wrong in reading a file into an InputError that names the file.

    `formats` names the readable formats, for the message about a file that seems to have another.
    """
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        suffix = path.suffix.lower()
        foreign = suffix in _TEXT_FORMATS and suffix[1:].upper() not in formats.split()
        prefix = f"a {suffix} file is not read, so save it as {formats}; as CSV, " * foreign
        raise InputError(f"{path}: {prefix}{error}") from None


def read_lines(path: Path, max_bytes: int, not_text: str) -> list[str]:
    """Return a file's lines. For a binary file, raise an error that ends with `not_text`."""
    with path.open("rb") as file:
        kind = header_kind(file.read(HEAD_BYTES))
    text = "" if kind else read_text(path, max_bytes).replace("\xa0", " ")
    if kind or "\0" in text:
        kind = kind or f"a binary {path.suffix}".strip() + " file"
        raise InputError(f"{path}: {kind}, {not_text}")
    if text.count("\n") > MAX_LINES:
        raise ValueError(f"longer than the limit of {MAX_LINES:,} lines")
    lines = text.split("\n")
    if len(longest := max(lines, key=len)) > MAX_LINE_CHARACTERS:
        cause = f"longer than the limit of {MAX_LINE_CHARACTERS:,} characters"
        raise LineError(lines.index(longest) + 1, cause)
    return lines


def find_separator(lines: list[str], count_names: CountNames) -> str:
    """Return the separator that cuts most of the first lines into several numbers or names."""
    start = list(itertools.islice(filter(_CONTENT.search, lines), 10 * HEAD_LINES))

    def count_table_rows(separator: str) -> int:
        try:
            head = itertools.islice(read_rows(start, separator, count_names), HEAD_LINES)
            return sum(max(count_numbers(cells), count_names(cells)) >= 2 for _, cells in head)
        except LineError:
            return 0

    return max(_SEPARATORS, key=count_table_rows)


def read_rows(lines: list[str], separator: str, count_names: CountNames) -> Iterator[Row]:
    """Yield the rows that hold something. Comments are skipped, unless NumPy put a header there."""
    source = (COMMENT.sub("", line) for line in lines)
    if separator == " ":
        source = (" ".join(line.split()) for line in source)
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if len(row) > MAX_LINE_CHARACTERS:
                raise csv.Error
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            is_comment = COMMENT.match(lines[line - 1])
            if cells and (not is_comment or count_names(cells) >= max(2, len(cells) / 2)):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise LineError(line, "a cell is too long; is a quotation mark left open?") from None


def count_numbers(cells: list[str]) -> int:
    """Count the numbers among a row's first cells."""
    return sum(number(cell) is not None for cell in cells[:HEAD_LINES])


def number(cell: str) -> complex | None:
    """Read a number such as "0.5", "0,5", "(1+2j)", "1 - 2i", "1+-2i" or "1+j2", or return None."""
    try:
        return float(cell)
    except ValueError:
        if cell.startswith("(") and not re.search("[ij]", cell, re.IGNORECASE):
            return None  # To a spreadsheet (0.5) is negative, and to Python positive.
    text = re.sub(r" *([-+]) *|\*(?=j)|(?<=j)\*", r"\1", cell.translate(_NUMBER_SPELLING))
    try:
        return complex(
            re.sub(r"(?<=[-+])j(-?[\d.]+(?:e[-+]?\d+)?)$", r"\1j", text).replace("+-", "-")
        )
    except ValueError:
        return None
