"""The columns of a CSV trace: which cells hold a link's coefficient, and in what form."""

import cmath
import itertools
import math
import re
from collections.abc import Callable
from typing import NamedTuple

from twrc.channel.files.spreadsheet import number
from twrc.channel.files.table import Table
from twrc.channel.files.units import plain, unit_of, units_in_titles

_SPELLINGS = {
    "re": "re|real|i",
    "im": "im|imag|imaginary|q",
    "abs": "abs|mag|magnitude|amplitude",
    "db": "(?:abs|mag|magnitude|amplitude|gain|power)?db",
    "deg": "(?:phase|angle|arg)?(?:deg|degrees)",
    "rad": "(?:phase|angle|arg)?(?:rad|radians)",
    "phase": "phase|angle|arg",
}
_PARTS = ("complex", *_SPELLINGS)
_SLOT_NAMES = ("slot", "slots", "slotnumber", "slotindex")
_LINEAR_PARTS = ("complex", "re", "im", "abs")
_INDEX_NAME = re.compile(r"|index|row|slot|Unnamed: \d[.\d]*|X|\.\.\.1", re.IGNORECASE)
_DEFAULT_STEM = re.compile(r"(v|x|var|col|column|field|_c)?[ _.]?(?=[01]$)", re.IGNORECASE)


def _polar(magnitude: float, radians: float) -> complex:
    if magnitude < 0:
        raise ValueError(
            f"the magnitude {magnitude:g} is negative; if it is in dB, name it h_a_db or h_b_db"
        )
    return cmath.rect(magnitude, radians)


# Each form is keyed by its parts, in the order of `_PARTS`.
_FORMS: dict[tuple[str, ...], tuple[Callable[..., complex], str]] = {
    ("complex",): (complex, "a complex number"),
    ("re", "im"): (complex, "real and imaginary parts"),
    ("abs", "deg"): (lambda size, deg: _polar(size, math.radians(deg)), "magnitude and degrees"),
    ("abs", "rad"): (_polar, "magnitude and radians"),
    ("db", "deg"): (lambda db, deg: _polar(10 ** (db / 20), math.radians(deg)), "dB and degrees"),
    ("db", "rad"): (lambda db, rad: _polar(10 ** (db / 20), rad), "dB and radians"),
}


class LinkColumns(NamedTuple):
    """The columns that hold one link's coefficient.

    `combine` makes the coefficient from the cells at the indices `places`. `understood` describes
    that to the user.
    """

    places: tuple[int, ...]
    combine: Callable[..., complex]
    understood: str


class Columns(NamedTuple):
    """The columns of A's and B's links, the index of any slot column, and the width of a row.

    `once_misread` is set if only a title above the table says that the magnitudes are in dB. A
    released version ignores such a title, and so gets other results from the same file.
    """

    links: tuple[LinkColumns, LinkColumns]
    slot: int | None
    width: int
    once_misread: bool


def meaning(name: str) -> tuple[str, str] | None:
    """Return the link and the part that a name such as "h_a_re" or "Im(B)" stands for."""
    letters = _letters(name)
    if match := re.fullmatch("h?([ab])", letters):
        return match[1], "complex"
    for part, words in _SPELLINGS.items():
        if match := re.fullmatch(f"h?([ab])(?:{words})|h?(?:{words})h?([ab])", letters):
            return match[1] or match[2], part
    return None


def named_columns(table: Table) -> Columns:
    """Return the columns of a header row. Raises ValueError if they leave a link in doubt."""
    header, once_misread = table.names, False
    meanings = [meaning(name) for name in header]
    in_db = units_in_titles(table.titles, "magnitude|amplitude|mag|gain|coefficient|value", ["db"])
    angles = units_in_titles(table.titles, "phase|angle", ["deg", "rad"])
    for place, (name, unit) in enumerate(zip(header, table.units, strict=True)):
        if column := meanings[place]:
            link, part = column
            if unit_of(unit) == "":
                unit = " and ".join(sorted(angles if part in ("phase", "deg", "rad") else in_db))
                once_misread |= (part, unit) == ("abs", "db")
            meanings[place] = link, _part_in(part, unit, name)
    links = []
    for link in "ab":
        found = [(m[1], place) for place, m in enumerate(meanings) if m and m[0] == link]
        found.sort(key=lambda column: _PARTS.index(column[0]))
        parts, places = tuple(part for part, _ in found), tuple(place for _, place in found)
        if "phase" in parts:
            raise ValueError(f"a phase needs its unit: name it h_{link}_deg or h_{link}_rad")
        if parts not in _FORMS:
            names = ", ".join(repr(header[place][:30]) for place in sorted(places)[:5]) or "none"
            raise ValueError(
                f"link {link.upper()} needs the columns h_{link}_re and h_{link}_im, or a "
                f"magnitude and a phase, or h_{link} alone; it has {names}"
            )
        combine, form = _FORMS[parts]
        source = "column" + "s" * (len(places) > 1) + " " + ", ".join(str(p + 1) for p in places)
        understood = f"{link.upper()}'s link from {source} as {form}"
        links.append(LinkColumns(places, combine, understood))
    slots = (place for place, name in enumerate(header) if _letters(name) in _SLOT_NAMES)
    return Columns((links[0], links[1]), next(slots, None), len(header), once_misread)


def unnamed_columns(first_row: list[str], index_columns: int = 0) -> Columns:
    """Return the columns of a table with no names. Raises ValueError if they are in doubt."""
    index, first_row = [""] * index_columns, first_row[index_columns:]
    names = ["h_a", "h_b"] if _is_complex(first_row) else ["h_a_re", "h_a_im", "h_b_re", "h_b_im"]
    if len(first_row) != len(names):
        raise ValueError(
            f"cannot tell what {len(first_row)} column(s) mean; a trace has one row for each "
            f"slot, under a row that names the columns {advice(first_row)}"
        )
    return named_columns(Table(0, index + names, [""] * len(index + names), [], []))


def advice(row: list[str]) -> str:
    """Return the names that suit a row of data."""
    return "h_a and h_b" if _is_complex(row) else "h_a_re, h_a_im, h_b_re and h_b_im"


def _is_complex(row: list[str]) -> bool:
    """Whether a row has complex cells. Four real parts may each be written with 0j."""
    values = [number(cell) for cell in row]
    return any(
        isinstance(v, complex) and (v.imag or len(row) != 4) and bool(re.search("[ijIJ]", cell))
        for v, cell in zip(values, row, strict=True)
    )


def default_names(row: list[str]) -> tuple[int, list[str]] | None:
    """Recognise the labels that pandas, R and others give to columns with no names.

    Return how many columns of row labels come first, and the labels after them.
    """
    index_columns = len(list(itertools.takewhile(_INDEX_NAME.fullmatch, row)))
    labels = row[index_columns:]
    stem = _DEFAULT_STEM.match(labels[0]) if len(labels) in (2, 4) else None
    for first in 0, 1:
        if stem and labels == [f"{stem[0]}{first + place}" for place in range(len(labels))]:
            return index_columns, labels
    return None


def _part_in(part: str, cell: str, name: str) -> str:
    """Return what a column holds, given its unit."""
    unit = unit_of(cell)
    if unit in ("", part) or (unit in ("linear", "volts") and part in _LINEAR_PARTS):
        return part
    if (part, unit) in (("abs", "db"), ("phase", "deg"), ("phase", "rad")):
        return str(unit)
    raise ValueError(
        f"the column {name[:30]!r} cannot have the unit {cell[:30]!r} that the file gives it"
    )


def _letters(name: str) -> str:
    return re.sub("[^a-z0-9%²]", "", plain(name.lstrip("%")))
