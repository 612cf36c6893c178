"""A channel trace in CSV, as scripts and spreadsheets save it."""

import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from twrc.channel.files.slot_trace.columns import (
    Columns,
    advice,
    default_names,
    meaning,
    named_columns,
    unnamed_columns,
)
from twrc.channel.files.spreadsheet import (
    HEAD_LINES,
    LineError,
    Row,
    count_numbers,
    number,
    read_lines,
)
from twrc.channel.files.table import NumberReader, Table, find_table
from twrc.channel.kernels.arrays import Coefficients

MAX_CSV_BYTES = 2**25

# No coefficient reaches a thousand, so a comma or a point in one is always the decimal mark.
MAX_COEFFICIENT = 1000
OUT_OF_RANGE = f"a coefficient must be finite, and below {MAX_COEFFICIENT} in magnitude"

_NUMBERED = ["0", "1", "2", "3"]
_USUAL_ORDERS = [
    [(link, part) for link in "ab" for part in parts] for parts in (["re", "im"], ["complex"])
]
# A text that has a word for a magnitude and a word for a phase.
_POLAR = re.compile(
    r"(?=.*(?<![a-z])(mag|abs|ampl|db))(?=.*(?<![a-z-])(phase|angle|deg|rad(?!i[ou]|ar)))"
)


class TraceFile(NamedTuple):
    """A trace's coefficients, with shape (row, link), and how they were read.

    `understood` tells the user which columns were read, and in what form. `parts` is the number of
    columns that each link has if nothing named them, and 0 for named columns. `once_misread` is set
    if an earlier release read other values from this file, so that a sweep must not reuse the
    results that such a release stored.
    """

    rows: Coefficients
    understood: str = ""
    parts: int = 0
    once_misread: bool = False


def read_csv(path: Path) -> TraceFile:
    """Read a trace. Whatever is wrong or in doubt raises ValueError, and names its line."""
    lines = read_lines(path, MAX_CSV_BYTES, "neither a .npy file nor text; save it as .npy or CSV")
    table = find_table(lines, lambda cells: sum(bool(meaning(c)) for c in cells[:HEAD_LINES]))
    if not table.head:
        return TraceFile(np.empty((0, 2), np.complex64))
    try:
        columns, labelled = (named_columns(table), False) if table.names else _without_names(table)
    except ValueError as error:
        raise LineError(table.line, error) from None
    coefficients = _read_body(itertools.chain(table.head[labelled:], table.rest), columns, table)
    rows = np.fromiter(coefficients, np.complex64).reshape(-1, 2)
    understood = " and ".join(link.understood for link in columns.links)
    if not table.names:
        first = "only numbers the columns" if labelled else "is read as coefficients"
        understood += f" (assumed, since nothing names them; line {table.line} {first})"
    once_misread = columns.once_misread or (labelled and table.head[0][1] == _NUMBERED)
    parts = 0 if table.names else len(columns.links[0].places)
    return TraceFile(rows, understood, parts, once_misread)


def _without_names(table: Table) -> tuple[Columns, bool]:
    """Return the columns, and whether the first row holds a program's labels and not data."""
    first, *below = (cells for _, cells in table.head)
    index_columns, labels = default_names(first) or (0, [])
    if len(first) >= 4 and _POLAR.match(" ".join(table.titles).lower()):
        raise ValueError(
            "a title speaks of magnitude and phase, but the columns have no names; "
            "name them in a row above, such as h_a_db, h_a_deg, h_b_db and h_b_deg"
        )
    for title in table.titles:  # NumPy lets a header have another separator than the data.
        named = [meaning(word) for word in re.findall(r"[^\s,;|#%]+", title)]
        if len(named) == len(first) and all(named) and named not in _USUAL_ORDERS:
            raise ValueError("the names above this row need the same separator as its cells")
    if len(first) == 4 and len(set(first)) == 4 and all(map(str.isdigit, first)):
        fractions = not all(cell.lstrip("-").isdigit() for cells in below for cell in cells)
        if (first == _NUMBERED) != fractions:
            raise ValueError(
                f"{','.join(first)[:30]} may be coefficients or the columns' numbers; "
                "put h_a_re,h_a_im,h_b_re,h_b_im above it, or in its place"
            )
        if not fractions:
            return unnamed_columns(first), False
    if labels and below:
        if labels[0][0].isalpha() and not index_columns and len(below[0]) == len(first) + 1:
            index_columns = int(below[0][0] == "1")  # R gives its row labels no heading.
        if len(below[0]) == index_columns + len(labels):
            return unnamed_columns(below[0], index_columns), True
    if not count_numbers(first):
        raise ValueError(f"no columns named {advice(below[-1] if below else [])}")
    if labels and len(labels) == 4:
        raise ValueError("this numbers four columns, and the line below has another number")
    return unnamed_columns(first), False


def _read_body(rows: Iterable[Row], columns: Columns, table: Table) -> Iterator[complex]:
    """Yield each row's h_a, then its h_b."""
    numbers, due = NumberReader(columns.width), None
    for line, cells in rows:
        try:
            for places, combine, _ in columns.links:
                h = combine(*[numbers.read(cells, place, len(places) == 2) for place in places])
                if not abs(h) < MAX_COEFFICIENT:
                    raise OverflowError
                yield h
            if columns.slot is not None:
                due = _check_slot("".join(cells[columns.slot : columns.slot + 1]), due) + 1
        except ValueError as error:
            raise LineError(line, error) from None
        except OverflowError:
            hint = "" if table.names else "; if a column is a time or an index, name the columns"
            raise LineError(line, OUT_OF_RANGE + hint) from None


def _check_slot(cell: str, due: int | None) -> int:
    """Return a row's slot number, which must be the one that is due. It may group thousands."""
    if due is not None and re.sub("[., '\u202f]", "", cell) == str(due):
        return due
    value = number(cell)
    if value is None or not value.real.is_integer():
        raise ValueError(f"the slot {cell[:30]!r} is not a whole number")
    if due is not None and value != due:
        raise ValueError(f"slot {cell[:30]} where {due} is due; give every slot, in order")
    return int(value.real)
