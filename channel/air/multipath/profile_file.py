"""A user's delay profile in CSV: a delay in ns and a power in dB on each row."""

import itertools
import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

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
from twrc.channel.base.delay_profiles import PROFILES
from twrc.channel.base.errors import InputError

MAX_PROFILE_BYTES = 2**20
MAX_PATHS = 128

_MAX_POWER_DB = 1000
_NS_PER_UNIT = {"": 1.0, "ns": 1.0, "us": 1e3, "ms": 1e6, "s": 1e9}
_DELAY = re.compile(r"(?:excess|relative|tap|path)*(?:delay|tau|τ)(?:s(?=ns|us|ms|in|$))?(?:in)?")
_POWER = re.compile(r"(?:relative|average|avg|mean|tap|path)*(?:power|gain)s?(?:in)?")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' \u202f])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_NAME_THEM = "name the columns delay_ns and power_db in a row above"


class _Columns(NamedTuple):
    delay: int
    power: int
    width: int
    ns_per_unit: float = 1.0


class ProfileFile(NamedTuple):
    """The paths in a file. The powers are linear, and the strongest is 1."""

    delays_ns: NDArray[np.float64]
    powers: NDArray[np.float64]
    understood: str


def read_profile(path: Path, delay_spread_ns: float | None) -> ProfileFile:
    """Read a profile. What is wrong or in doubt raises InputError, and names its line."""
    try:
        regular = path.is_file()  # Opening a pipe could block for ever.
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if not regular:
        raise InputError(
            f"multipath = {str(path)!r}: should be one of {', '.join(PROFILES)}, "
            "or a CSV file that exists"
        )
    lines = read_lines(path, MAX_PROFILE_BYTES, "not text; save the delay profile as CSV")
    separator = find_separator(lines, _count_names)
    try:
        rows = read_rows(lines, separator, _count_names)
        columns, body = _find_table(list(itertools.islice(rows, HEAD_LINES + MAX_PATHS + 1)))
        if not body:
            raise InputError(f"{path}: holds no paths")
        if len(body) > MAX_PATHS or next(rows, None):
            raise InputError(f"{path}: a delay profile may have {MAX_PATHS} paths")
        mark = _decimal_mark(body, columns, separator)
        delays, powers = zip(*(_read_path(row, columns, mark) for row in body), strict=True)
    except LineError as error:
        raise InputError(f"{path}: {error}") from None
    if delay_spread_ns is not None:
        raise InputError(f"{path}: its delays are absolute, so delay_spread_ns cannot scale them")
    unit = next(name or "ns" for name, ns in _NS_PER_UNIT.items() if ns == columns.ns_per_unit)
    linear = 10 ** ((np.array(powers) - max(powers)) / 10)
    return ProfileFile(np.array(delays), linear, f"delays in {unit} and powers in dB")


def _letters(cell: str) -> str:
    return re.sub(r"[\W_]", "", re.sub("[µμ]", "u", cell.lower()))


def _count_names(cells: list[str]) -> int:
    names = map(_letters, cells[:HEAD_LINES])
    return sum(bool(_DELAY.match(name) or _POWER.match(name)) for name in names)


def _find_table(rows: list[Row]) -> tuple[_Columns, list[Row]]:
    """Return the columns and the rows of paths. Titles may stand above them."""
    start = next((n for n, (_, cells) in enumerate(rows) if count_numbers(cells)), len(rows))
    for index, (line, header) in reversed(list(enumerate(rows[: start + 1]))):
        if _count_names(header) >= 2:
            below = rows[index + 1][1] if index + 1 < start else []
            return _named_columns(line, header, below), rows[index + 1 + bool(below) :]
    body = list(itertools.dropwhile(lambda row: len(row[1]) == 1, rows[:start])) + rows[start:]
    if body:
        line, first = body[0]
        if first == ["0", "1"]:  # As pandas heads two columns that have no names.
            raise LineError(line, f"0,1 may be a path or the columns' numbers; {_NAME_THEM}")
        if len(first) != 2 or not count_numbers(first):
            raise LineError(line, f"cannot tell what {len(first)} column(s) mean; {_NAME_THEM}")
    return _Columns(0, 1, 2), body


def _named_columns(line: int, header: list[str], units: list[str]) -> _Columns:
    """A column's unit may follow its name, or stand below it."""
    found = []
    for pattern, known, listed in (
        (_DELAY, _NS_PER_UNIT, "a delay is in ns, us, ms or s"),
        (_POWER, ("", "db"), "a power is in dB"),
    ):
        named = [(n, m) for n, cell in enumerate(header) if (m := pattern.match(_letters(cell)))]
        if len(named) != 1:
            raise LineError(line, "needs one column named delay_ns, and one named power_db")
        place, name = named[0]
        stated = {name.string[name.end() :], _letters("".join(units[place : place + 1]))} - {""}
        if len(stated) > 1 or (unit := "".join(stated)) not in known:
            raise LineError(line, f"cannot tell the unit of {header[place][:30]!r}; {listed}")
        found.append((place, unit))
    (delay, unit), (power, _) = found
    return _Columns(delay, power, len(header), _NS_PER_UNIT[unit])


def _decimal_mark(body: list[Row], columns: _Columns, separator: str) -> str:
    """Return "." or ",", or "" if nothing shows it. A delay such as 1,600 cannot."""
    marks = ""
    for line, cells in body:
        for place, cell in enumerate(cells):
            grouped = place == columns.delay and _GROUPED.fullmatch(cell)
            if place in (columns.delay, columns.power) and not grouped:
                marks += "".join(mark for mark in ".," if mark in cell and mark not in marks)
                if len(marks) > 1:
                    raise LineError(line, f"{cell[:30]!r} mixes decimal points and commas")
    return marks or ("." if separator in ", " else "")


def _read_path(row: Row, columns: _Columns, mark: str) -> tuple[float, float]:
    line, cells = row
    if len(cells) > columns.width:
        raise LineError(
            line,
            f"{len(cells)} cells for {columns.width} columns; "
            "decimal commas need semicolons between the cells",
        )
    cells = cells + [""] * (columns.width - len(cells))
    if (grouped := _GROUPED.fullmatch(cell := cells[columns.delay])) and grouped[1] != mark:
        if not mark and cell.count(".") + cell.count(",") == 1 and grouped[1] in ".,":
            raise LineError(line, f"the mark in {cell!r} may group thousands; write it without")
        cells[columns.delay] = cell.replace(grouped[1], "")
    delay, power = (_read_number(line, cells, place) for place in (columns.delay, columns.power))
    if delay < 0:
        raise LineError(line, f"the delay {delay:g} is negative; a row is a delay, then a power")
    if abs(power) > _MAX_POWER_DB:
        raise LineError(line, f"a power must be within ±{_MAX_POWER_DB} dB")
    return delay * columns.ns_per_unit, power


def _read_number(line: int, cells: list[str], place: int) -> float:
    value = number(cells[place])
    if value is None or value.imag or not math.isfinite(value.real):
        held = f"holds {cells[place][:30]!r}" if cells[place] else "is empty"
        raise LineError(line, f"column {place + 1} {held}; it needs a real number")
    return value.real
