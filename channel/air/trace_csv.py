"""A channel trace in CSV, as scripts and spreadsheets save it."""

import cmath
import csv
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from twrc.channel.air.trace_columns import Columns, meaning, named_columns, unnamed_columns
from twrc.channel.errors import InputError
from twrc.channel.kernels.arrays import Coefficients
from twrc.channel.text_file import read_text

MAX_CSV_BYTES = 2**25

# No coefficient reaches a thousand, so a comma or a point in one is always the decimal mark.
MAX_MAGNITUDE = 1000
OUT_OF_RANGE = f"a coefficient must be finite, and below {MAX_MAGNITUDE} in magnitude"

_SEPARATORS = (";", "\t", ",", "|", " ")
_HEAD_LINES = 200
_COMMENT = re.compile(r"^[#%]+(\s|$)")  # Not a spreadsheet's #DIV/0!
_NUMBER_SPELLING = str.maketrans({",": ".", "−": "-", "i": "j", "I": "j"})

_Row = tuple[int, list[str]]
"""A line's number, and its cells up to the last that holds anything."""


class _LineError(Exception):
    def __init__(self, line: int, cause: object) -> None:
        super().__init__(f"line {line}: {cause}")


def read_csv(path: Path) -> Coefficients:
    """Return (row, link) coefficients. What is wrong or in doubt raises, and names its line."""
    text = read_text(path, MAX_CSV_BYTES).replace("\xa0", " ")
    if "\0" in text:
        raise InputError(f"{path}: neither a .npy file nor text")
    lines = text.split("\n")
    try:
        rows = _rows(lines, max(_SEPARATORS, key=lambda mark: _count_table_rows(lines, mark)))
        head = list(itertools.islice(rows, _HEAD_LINES))
        if not head:
            return np.empty((0, 2), np.complex64)
        columns, start = _find_table(head)
        coefficients = _Table(columns).read(itertools.chain(head[start:], rows))
        return np.fromiter(coefficients, np.complex64).reshape(-1, 2)
    except _LineError as error:
        raise InputError(f"{path}: {error}") from None


def _rows(lines: list[str], separator: str) -> Iterator[_Row]:
    """Yield the rows that hold something, and no comment but a header, which NumPy writes so."""
    source = (_COMMENT.sub("", line) for line in lines)
    if separator == " ":
        source = (" ".join(line.split()) for line in source)
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            is_comment = _COMMENT.match(lines[line - 1])
            if cells and (not is_comment or _count_names(cells) >= max(2, len(cells) / 2)):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise _LineError(line, "a cell is too long; is a quotation mark left open?") from None


def _count_table_rows(lines: list[str], separator: str) -> int:
    """Count the first rows that this separator cuts into several numbers or names."""
    try:
        head = itertools.islice(_rows(lines, separator), _HEAD_LINES)
        return sum(max(_count_numbers(cells), _count_names(cells)) >= 2 for _, cells in head)
    except _LineError:
        return 0


def _find_table(head: list[_Row]) -> tuple[Columns, int]:
    """Return the columns, and the index of the first row of data. Rows above it are titles."""
    index = max(range(len(head)), key=lambda index: _count_names(head[index][1]))
    try:
        if _count_names(head[index][1]) >= 2:
            return named_columns(head[index][1]), index + 1
        # Without a header, only one cell of text is surely neither data nor unknown names.
        is_title = [len(cells) == 1 and not _count_numbers(cells) for _, cells in head]
        index = 0 if all(is_title) else is_title.index(False)
        if not _count_numbers(head[index][1]):
            raise ValueError("no columns named h_a_re, h_a_im, h_b_re and h_b_im, or h_a and h_b")
        return unnamed_columns(head[index][1]), index
    except ValueError as error:
        raise _LineError(head[index][0], error) from None


def _count_names(cells: list[str]) -> int:
    return sum(meaning(cell) is not None for cell in cells[:_HEAD_LINES])


def _count_numbers(cells: list[str]) -> int:
    return sum(_number(cell) is not None for cell in cells[:_HEAD_LINES])


def _number(cell: str) -> complex | None:
    """Read "0.5", "0,5", "(1+2j)" or "1 - 2i"."""
    try:
        return float(cell)
    except ValueError:
        if cell.startswith("(") and not re.search("[ij]", cell, re.IGNORECASE):
            return None  # To a spreadsheet (0.5) is negative, and to Python positive.
    try:
        return complex(re.sub(r" *([-+]) *", r"\1", cell.translate(_NUMBER_SPELLING)))
    except ValueError:
        return None


class _Table:
    """Reads rows of data, which must agree on the decimal mark and count the slots one by one."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self._marks: set[str] = set()
        self._next_slot: int | None = None

    def read(self, rows: Iterator[_Row]) -> Iterator[complex]:
        """Yield each row's h_a, then its h_b."""
        width, slot_place = self._columns.width, self._columns.slot
        for line, cells in rows:
            try:
                if len(cells) > width:
                    raise ValueError(
                        f"{len(cells)} cells for {width} columns; "
                        "decimal commas need semicolons between the cells"
                    )
                cells += [""] * (width - len(cells))
                for places, combine in self._columns.links:
                    real = len(places) == 2
                    h = combine(*[self._read_number(cells, place, real) for place in places])
                    if not abs(h) < MAX_MAGNITUDE:
                        raise OverflowError
                    yield h
                if slot_place is not None:
                    self._check_slot(cells[slot_place])
            except ValueError as error:
                raise _LineError(line, error) from None
            except OverflowError:
                raise _LineError(line, OUT_OF_RANGE) from None

    def _read_number(self, cells: list[str], place: int, real: bool) -> complex:
        cell = cells[place]
        value = _number(cell)
        if value is None or not cmath.isfinite(value) or (real and value.imag):
            held = f"holds {cell[:30]!r}" if cell else "is empty"
            raise ValueError(f"column {place + 1} {held}; it needs a {'real ' * real}number")
        if "," in cell or "." in cell:
            self._marks.add("," if "," in cell else ".")
            if len(self._marks) > 1:
                raise ValueError(f"{cell[:30]!r} mixes decimal points and commas in one file")
        return value.real if real else value

    def _check_slot(self, cell: str) -> None:
        expected = self._next_slot
        if expected is not None and re.sub("[., '\u202f]", "", cell) == str(expected):
            self._next_slot = expected + 1  # Its thousands may be grouped.
            return
        value = _number(cell)
        if value is None or not value.real.is_integer():
            raise ValueError(f"the slot {cell[:30]!r} is not a whole number")
        if expected is not None and value != expected:
            raise ValueError(f"slot {cell[:30]} where {expected} is due; give every slot, in order")
        self._next_slot = int(value.real) + 1
