"""The columns of a CSV trace: which cells hold a link's coefficient, and in what form."""

import cmath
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


def named_columns(header: list[str]) -> Columns:
    """Return the columns of a header row. Raises ValueError if they leave a link in doubt."""
    meanings = [meaning(name) for name in header]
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


def unnamed_columns(first_row: list[str]) -> Columns:
    """Return the columns of a table with no header. Raises ValueError if they are in doubt."""
    if len(first_row) == 4:
        return named_columns(["h_a_re", "h_a_im", "h_b_re", "h_b_im"])
    if len(first_row) == 2 and re.search("[ij]", "".join(first_row), re.IGNORECASE):
        return named_columns(["h_a", "h_b"])
    raise ValueError(
        f"cannot tell what {len(first_row)} column(s) mean; "
        "name them in a row above, as h_a_re, h_a_im, h_b_re and h_b_im"
    )


def _letters(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name.lower().replace("°", "deg"))
