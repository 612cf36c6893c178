"""The columns of a CSV trace: which cells hold a link's coefficient, and in what form."""

import cmath
import itertools
import math
import re
from collections.abc import Callable
from typing import NamedTuple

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
_UNITS = {
    "linear": "|1|lin|linear|v|volts?|vv|au|arb|arbunits?|none|unitless|dimensionless|ratio",
    "db": "db|decibels?",
    "deg": "deg|degrees?",
    "rad": "rad|radians?",
    "other": "[munµμ]v|m?w|db[a-z]{1,2}|%|grad|turns?",
}
_PUNCTUATION = re.compile(r"[-–—−()\[\]./\s]")
_INDEX_NAME = re.compile(r"|index|row|slot|Unnamed: \d[.\d]*|X|\.\.\.1", re.IGNORECASE)
_DEFAULT_STEM = re.compile(r"(v|x|var|col|column|field|_c)?[ _.]?(?=[01]$)", re.IGNORECASE)

# Each form is named by its parts, in the order of `_PARTS`.
_FORMS: dict[tuple[str, ...], Callable[..., complex]] = {
    ("complex",): complex,
    ("re", "im"): complex,
    ("abs", "deg"): lambda size, angle: cmath.rect(size, math.radians(angle)),
    ("abs", "rad"): cmath.rect,
    ("db", "deg"): lambda db, angle: cmath.rect(10 ** (db / 20), math.radians(angle)),
    ("db", "rad"): lambda db, angle: cmath.rect(10 ** (db / 20), angle),
}


class Link(NamedTuple):
    """`combine` makes the coefficient from the numbers in the cells at `places`."""

    places: tuple[int, ...]
    combine: Callable[..., complex]


class Columns(NamedTuple):
    """A's link and B's, the place of the slot number if there is one, and the cells in a row."""

    links: tuple[Link, Link]
    slot: int | None
    width: int


def meaning(name: str) -> tuple[str, str] | None:
    """Return the link and the part that a name such as "h_a_re" or "Im(B)" stands for."""
    letters = _letters(name)
    if match := re.fullmatch("h?([ab])", letters):
        return match[1], "complex"
    for part, words in _SPELLINGS.items():
        if match := re.fullmatch(f"h?([ab])(?:{words})|h?(?:{words})h?([ab])", letters):
            return match[1] or match[2], part
    return None


def named_columns(header: list[str], units: list[str] | None = None) -> Columns:
    """Return the columns of a header row. Raises ValueError if they leave a link in doubt."""
    meanings = [meaning(name) for name in header]
    for place, unit in enumerate((units or [])[: len(header)]):
        if column := meanings[place]:
            meanings[place] = column[0], _part_in(column[1], unit, header[place])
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
        links.append(Link(places, _FORMS[parts]))
    slots = (place for place, name in enumerate(header) if _letters(name) in _SLOT_NAMES)
    return Columns((links[0], links[1]), next(slots, None), len(header))


def unnamed_columns(first_row: list[str], index_columns: int = 0) -> Columns:
    """Return the columns of a table with no names. Raises ValueError if they are in doubt."""
    index, first_row = [""] * index_columns, first_row[index_columns:]
    if len(first_row) == 4:
        return named_columns([*index, "h_a_re", "h_a_im", "h_b_re", "h_b_im"])
    if len(first_row) == 2 and re.search("[ij]", "".join(first_row), re.IGNORECASE):
        return named_columns([*index, "h_a", "h_b"])
    raise ValueError(
        f"cannot tell what {len(first_row)} column(s) mean; "
        "name them in a row above, as h_a_re, h_a_im, h_b_re and h_b_im"
    )


def are_units(header: list[str], row: list[str]) -> bool:
    """Whether the row under a header gives units, and not numbers or their absence."""
    cells = [cell for name, cell in zip(header, row, strict=False) if meaning(name) and cell]
    named = [cell for cell in cells if _unit(cell) not in (None, "linear")]
    numbers = [cell for cell in cells if re.search(r"\d", cell) and not (named and _unit(cell))]
    return any(map(_unit, cells)) and all(cell == "[1]" for cell in numbers)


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


def _unit(cell: str) -> str | None:
    letters = _PUNCTUATION.sub("", cell.lower().replace("°", "deg"))
    return next((unit for unit, words in _UNITS.items() if re.fullmatch(words, letters)), None)


def _part_in(part: str, cell: str, name: str) -> str:
    """Return what a column holds, given its unit."""
    unit = _unit(cell)
    blank = not _PUNCTUATION.sub("", cell)
    if blank or unit == part or (unit == "linear" and part in _LINEAR_PARTS):
        return part
    if (part, unit) in (("abs", "db"), ("phase", "deg"), ("phase", "rad")):
        return str(unit)
    raise ValueError(
        f"the column {name[:30]!r} cannot have the unit {cell[:30]!r} that is below it"
    )


def _letters(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name.lower().replace("°", "deg"))
