"""A channel trace in CSV, as scripts and spreadsheets save it."""

import cmath
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from twrc.channel.air.spreadsheet import (
    HEAD_LINES,
    LineError,
    Row,
    count_numbers,
    find_separator,
    number,
    read_lines,
    read_rows,
)
from twrc.channel.air.trace.columns import (
    Columns,
    are_units,
    default_names,
    meaning,
    named_columns,
    unnamed_columns,
)
from twrc.channel.base.errors import InputError
from twrc.channel.base.kernels.arrays import Coefficients

MAX_CSV_BYTES = 2**25

# No coefficient reaches a thousand, so a comma or a point in one is always the decimal mark.
MAX_MAGNITUDE = 1000
OUT_OF_RANGE = f"a coefficient must be finite, and below {MAX_MAGNITUDE} in magnitude"

_NUMBERED = ["0", "1", "2", "3"]


class Table(NamedTuple):
    """A trace's (row, link) coefficients, and what its reader had to assume.

    numbered: whether the line 0,1,2,3 was taken for the header.
    """

    rows: Coefficients
    notes: tuple[str, ...] = ()
    numbered: bool = False


def read_csv(path: Path) -> Table:
    """Read a trace. What is wrong or in doubt raises, and names its line."""
    lines = read_lines(path, MAX_CSV_BYTES, "neither a .npy file nor text")
    try:
        rows = read_rows(lines, find_separator(lines, _count_names), _count_names)
        head = list(itertools.islice(rows, HEAD_LINES))
        if not head:
            return Table(np.empty((0, 2), np.complex64))
        columns, start, notes = _find_table(head)
        coefficients = _Body(columns).read(itertools.chain(head[start:], rows))
        numbered = start > 0 and head[start - 1][1] == _NUMBERED
        return Table(np.fromiter(coefficients, np.complex64).reshape(-1, 2), notes, numbered)
    except LineError as error:
        raise InputError(f"{path}: {error}") from None


def _find_table(head: list[Row]) -> tuple[Columns, int, tuple[str, ...]]:
    """Return the columns, the index of the first row of data, and what was assumed."""
    index = max(range(len(head)), key=lambda index: _count_names(head[index][1]))
    try:
        if _count_names(head[index][1]) >= 2:
            header, below = head[index][1], [cells for _, cells in head[index + 1 : index + 2]]
            if below and are_units(header, below[0]):
                return named_columns(header, below[0]), index + 2, ()
            return named_columns(header), index + 1, ()
        # Without a header, only one cell of text is surely neither data nor unknown names.
        is_title = [len(cells) == 1 and not count_numbers(cells) for _, cells in head]
        index = 0 if all(is_title) else is_title.index(False)
        columns, header_rows, notes = _without_names([cells for _, cells in head[index:]])
        return columns, index + header_rows, tuple(f"line {head[index][0]} {n}" for n in notes)
    except ValueError as error:
        raise LineError(head[index][0], error) from None


def _without_names(rows: list[list[str]]) -> tuple[Columns, int, list[str]]:
    """The first row holds coefficients, or the labels that a program gave the columns."""
    first, *below = rows
    index_columns, labels = default_names(first) or (0, [])
    if len(first) == 4 and len(set(first)) == 4 and all(map(str.isdigit, first)):
        fractions = not all(cell.lstrip("-").isdigit() for cells in below for cell in cells)
        if (first == _NUMBERED) != fractions:
            raise ValueError(
                f"{','.join(first)[:30]} may be coefficients or the columns' numbers; "
                "put h_a_re,h_a_im,h_b_re,h_b_im above it, or in its place"
            )
        if not fractions:
            return (
                unnamed_columns(first),
                0,
                ["is read as coefficients, not as a header"] * bool(labels),
            )
    if labels and below:
        if labels[0][0].isalpha() and not index_columns and len(below[0]) == len(first) + 1:
            index_columns = int(below[0][0] == "1")  # R gives its row labels no heading.
        order = "h_a_re, h_a_im, h_b_re, h_b_im" if len(labels) == 4 else "h_a, h_b"
        if len(below[0]) == index_columns + len(labels):
            note = f"only numbers the columns; they are read as {order}"
            return unnamed_columns(below[0], index_columns), 1, [note]
    if not count_numbers(first):
        raise ValueError("no columns named h_a_re, h_a_im, h_b_re and h_b_im, or h_a and h_b")
    if labels and len(labels) == 4:
        raise ValueError("this numbers four columns, and the line below has another number")
    counts = [number(cell) for cell in first] == [0, 1, 2, 3]
    return unnamed_columns(first), 0, ["is read as coefficients, not as a header"] * counts


def _count_names(cells: list[str]) -> int:
    return sum(meaning(cell) is not None for cell in cells[:HEAD_LINES])


class _Body:
    """Reads rows of data, which must agree on the decimal mark and count the slots one by one."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self._marks: set[str] = set()
        self._next_slot: int | None = None

    def read(self, rows: Iterator[Row]) -> Iterator[complex]:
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
                raise LineError(line, error) from None
            except OverflowError:
                raise LineError(line, OUT_OF_RANGE) from None

    def _read_number(self, cells: list[str], place: int, real: bool) -> complex:
        cell = cells[place]
        value = number(cell)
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
        value = number(cell)
        if value is None or not value.real.is_integer():
            raise ValueError(f"the slot {cell[:30]!r} is not a whole number")
        if expected is not None and value != expected:
            raise ValueError(f"slot {cell[:30]} where {expected} is due; give every slot, in order")
        self._next_slot = int(value.real) + 1
