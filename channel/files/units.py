"""The units that a file states in a column's name, in a row of units, or in a title."""

import re
from collections.abc import Collection

_SECONDS = "(?:s|secs?|seconds?)"
_SPELLINGS = {
    "ps": f"p(?:ico)?{_SECONDS}",
    "ns": f"n(?:ano)?{_SECONDS}",
    "us": f"(?:u|mu|micro){_SECONDS}",
    "ms": f"m(?:illi)?{_SECONDS}",
    "s": _SECONDS,
    "samples": "samples?|symbols?|chips?|bins?",
    "normalised": "norm|normali[sz]ed",
    "linear": "1|lin|linear(?:scale|units?)?|au|arb|arbunits?|none|unitless|dimensionless|ratio",
    "volts": "v|volts?|vv",
    "watts": "[munp]?w|(?:milli)?watts?|%|percent",
    "db": "db|decibels?",
    "dbm": "db[a-z]{1,2}",
    "deg": "deg|degrees?",
    "rad": "rad|radians?",
    "other": "[mun]v|grad|turns?",
}
# Some words in a title only look like units, or give the unit of another quantity.
_NO_UNIT = re.compile(
    r"(?<=\w)['’]s\b|m/s|\bsecond +\w|normali[sz]ed delay profile"
    r"|\b(?:spread|resolution|antenna|[tr]x|transmit|noise)[^,;]*"
)
_BEFORE_A_UNIT = ("(", "[", "in", "unit", "units", "and", "is", "are", "of")


def unit_of(text: str) -> str | None:
    """Return the unit that a text such as "[µs]" spells. That is "" if blank, None if unknown.

    A question mark or an unreadable character is kept, because it may stand for a lost µ.
    """
    letters = re.sub(r"[^\w%?\ufffd\udc80-\udcff]|_", "", plain(text)).removeprefix("in")
    found = (unit for unit, words in _SPELLINGS.items() if re.fullmatch(words, letters))
    return next(found, None) if letters else ""


def units_in_titles(titles: list[str], quantity: str, wanted: Collection[str]) -> set[str]:
    """Return those of the wanted units that titles give a quantity, as in "Delays are in µs".

    `quantity` is a regular expression for its names. A unit beside a number, as in "up to 5 µs" or
    "Longest delay (µs): 5", belongs to that number and not to a column.
    """
    found, name = set(), f"(?:{quantity}|unit)s?"
    for title in titles:
        title = title if title.isupper() else re.sub(r"\b[UM]S\b", "x", title)
        text = _NO_UNIT.sub(" x ", plain(title).replace("_", " "))
        text = re.sub(rf"(linear|normali[sz]ed) (?:path |tap )?({name})", r"\2 \1", text)
        words = re.findall(r"[\w%]+|[(\[]", text)
        about = all(word in _BEFORE_A_UNIT or unit_of(word) for word in words)
        for before, word, after in zip(["in", *words], words, [*words[1:], ""], strict=False):
            named = bool(re.fullmatch(name, before))
            about |= named
            follows = named or before in _BEFORE_A_UNIT or unit_of(before)
            if about and follows and not re.search(r"\d", before + word + after):
                found.add(unit_of(word))
    return {unit for unit in wanted if unit in found}


def plain(text: str) -> str:
    """Return a text in lower case, with µ and ° spelled out. Windows saves each as one byte."""
    return re.sub("[°\udcb0]", "deg", re.sub("[µμ\udcb5]", "u", text.lower()))
