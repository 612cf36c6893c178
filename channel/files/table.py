"""A table of columns with units. Delay profiles and channel traces are both read through it."""

import cmath
import itertools
import re
from collections.abc import Iterable
from typing import NamedTuple

from twrc.channel.files.spreadsheet import (
    COMMENT,
    HEAD_LINES,
    CountNames,
    LineError,
    Row,
    count_numbers,
    find_separator,
    number,
    read_rows,
)
from twrc.channel.files.units import unit_of


class Table(NamedTuple):
    """A file's header and data.

    line: the number of the header's line, or of the first row's if there is no header.
    names: the header's cells, or none. units: the cell below each name, or "".
    titles: the other lines above the data, and the comments among its first rows.
    head: the first rows of data. rest: the rows after those, which are parsed on demand.
    """

    line: int
    names: list[str]
    units: list[str]
    titles: list[str]
    head: list[Row]
    rest: Iterable[Row] = ()
    separator: str = ","


def find_table(lines: list[str], count_names: CountNames) -> Table:
    """Tell a file's titles, header, row of units and data apart."""
    separator = find_separator(lines, count_names)
    rest = read_rows(lines, separator, count_names)
    head = list(itertools.islice(rest, HEAD_LINES))
    names: list[str] = []
    units: list[str] = []
    if (index := _find_header(head, count_names)) is None:
        index = start = len(
            list(itertools.takewhile(lambda r: _is_title(r, head, separator), head))
        )
    else:
        names, start = head[index][1], index + 1
        if separator == " ":  # A unit in brackets belongs to the name before it.
            names = re.split(r"\t(?![(\[])", "\t".join(names))
        if head[start:] and _are_units(names, head[start][1], count_names):
            units, start = head[start][1], start + 1
    taken = {line for line, _ in head[index:]}
    line = head[index][0] if taken else 0
    titles = [
        text[:500]
        for place, text in enumerate(lines[: 10 * HEAD_LINES], 1)
        if place not in taken and (place < line or COMMENT.match(text))
    ]
    units = (units + [""] * len(names))[: len(names)]
    return Table(line, names, units, titles, head[start:], rest, separator)


def _find_header(head: list[Row], count_names: CountNames) -> int | None:
    """Return the index of the row with the most names, unless another header follows at once."""
    counts = [count_names(cells) for _, cells in head]
    if max(counts, default=0) < 2:
        return None
    index = counts.index(max(counts))
    for later in range(index + 1, len(head)):
        if count_numbers(head[later][1]):
            break
        index = later if counts[later] >= 2 else index
    width = len(head[index][1])
    for line, cells in head[:index]:
        if count_numbers(cells) == len(cells) == width and cells != list(map(str, range(width))):
            raise LineError(line, f"a row of numbers above the header on line {head[index][0]}")
    return index


def _is_title(row: Row, head: list[Row], separator: str) -> bool:
    """A title is one cell of text, or a sentence with more words than the table has columns."""
    cells = row[1]
    is_sentence = separator == " " and len(cells) > len(head[-1][1])
    return (len(cells) == 1 or is_sentence) and not count_numbers(cells) and row is not head[-1]


def _are_units(names: list[str], row: list[str], count_names: CountNames) -> bool:
    """Whether the row under a header gives units. A 1 is a unit only beside a clearer one."""
    cells = [cell for name, cell in zip(names, row, strict=False) if cell and count_names([name])]
    units = [unit_of(cell) for cell in cells]
    clear = any(unit not in (None, "", "linear", "volts") for unit in units)
    numbers = [c for c in cells if re.search(r"\d", c) and not (clear and unit_of(c))]
    return any(unit is not None for unit in units) and all(cell == "[1]" for cell in numbers)


class NumberReader:
    """Reads the numbers in rows of one width, which must all use the same decimal mark."""

    def __init__(self, width: int) -> None:
        self._width = width
        self._marks: set[str] = set()

    def read(self, cells: list[str], place: int, real: bool = True) -> complex:
        """Return the finite number in one cell of a row, or raise ValueError."""
        if len(cells) > self._width:
            raise ValueError(
                f"{len(cells)} cells for {self._width} columns; "
                "decimal commas need semicolons between the cells"
            )
        cell = cells[place] if place < len(cells) else ""
        value = number(cell)
        if value is None or not cmath.isfinite(value) or (real and value.imag):
            held = f"holds {cell[:30]!r}" if cell else "is empty"
            raise ValueError(f"column {place + 1} {held}; it needs a {'real ' * real}number")
        if "," in cell or "." in cell:
            self._marks.add("," if "," in cell else ".")
            if len(self._marks) > 1:
                raise ValueError(f"{cell[:30]!r} mixes decimal points and commas in one file")
        return value.real if real else value
