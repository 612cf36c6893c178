"""A user's delay profile in CSV or JSON, with a delay and a power for each path."""

import json
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twrc.channel.base.errors import InputError
from twrc.channel.files.spreadsheet import (
    HEAD_LINES,
    LineError,
    count_numbers,
    read_lines,
    reading_file,
)
from twrc.channel.files.table import NumberReader, Table, find_table
from twrc.channel.files.units import unit_of, units_in_titles
from twrc.channel.settings.delay_profiles import DEFAULT_DELAY_SPREAD_NS, PROFILES

MAX_PROFILE_BYTES = 2**20
MAX_PATHS = 128

_MAX_POWER_DB = 1000
_NS_PER_UNIT = {"ps": 1e-3, "ns": 1.0, "us": 1e3, "ms": 1e6, "s": 1e9}
_DELAY, _POWER = "delay|tau|τ", "power|gain"
_QUALIFIERS = (
    r"(?:excess|rel(?:ative)?|tap|path|cluster|average|avg|mean|norm(?:ali[sz]ed)?|linear|[\W_])*"
)
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' \u202f])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_JSON = re.compile(r'\s*(?:\[\s*)?\{\s*["}]')
_NAME_THEM = "name the columns delay_ns and power_db in a row above"
_NAME_DELAYS = "name them delay_ns, delay_us, delay_s or normalised_delay"

Floats = NDArray[np.float64]


class ProfileFile(NamedTuple):
    """The paths in a file.

    powers: linear, and relative to the strongest path.
    understood: a phrase for the user, such as "delays in s and powers in dB".
    """

    delays_ns: Floats
    powers: Floats
    understood: str


class _Column(NamedTuple):
    """A column's place in a row, its name, and the unit that the file states for it, or ""."""

    place: int
    name: str = ""
    unit: str = ""


def read_profile(path: Path, delay_spread_ns: float | None) -> ProfileFile:
    """Read a profile. Whatever is wrong, in doubt or implausible raises InputError.

    delay_spread_ns: the scale of normalised delays, or None for the default. It must be None for a
    file of absolute delays.
    """
    with reading_file(path, "CSV or JSON"):
        if not path.is_file():  # Opening a pipe could block for ever.
            raise InputError(
                f"multipath = {str(path)!r}: should be one of {', '.join(PROFILES)}, "
                "or a JSON or a CSV file that exists"
            )
        lines = read_lines(path, MAX_PROFILE_BYTES, "not text; save the profile as CSV or JSON")
        is_json = path.suffix.lower() == ".json" or bool(_JSON.match("".join(lines)))
        table, remark = _json_table(lines) if is_json else (find_table(lines, _count_names), "")
        if not table.head:
            raise ValueError("holds no paths; give a delay and a power on each row")
        if len(table.head) > MAX_PATHS or any(table.rest):
            raise ValueError(f"a delay profile may have {MAX_PATHS} paths")
        delay = _column(table, _DELAY, (*_NS_PER_UNIT, "normalised", "samples"), 0)
        power = _column(table, _POWER, ("db", "dbm", "linear", "watts"), 1)
        _refuse_doubtful_titles(table, delay, power)
        delays, levels = _read_paths(table, delay.place, power.place, is_json)
        if "pathdelays" in delay.name and not delay.unit and delays.max() < 1e-2:
            delay = delay._replace(unit="s")  # MATLAB's PathDelays are in seconds.
        if is_json and not delay.unit:
            if delay_spread_ns is None:
                raise ValueError(
                    f"its delays have no unit; {_NAME_DELAYS}, or set delay_spread_ns to "
                    "a value other than its default"
                )
            delay = delay._replace(unit="normalised")
        powers, of_powers = _linear_powers(levels, power)
        delays_ns, of_delays = _delays_in_ns(delays, delay.unit, powers, delay_spread_ns)
    heard = powers > 0
    return ProfileFile(delays_ns[heard], powers[heard], f"{of_delays} and {of_powers}{remark}")


def _match(quantity: str, name: str) -> re.Match[str] | None:
    """Split a column's name into the words before the quantity, and those after it."""
    pattern = rf"({_QUALIFIERS})(?:{quantity})(?![\W_]*(?:spread|profile|delay))(.*)"
    return re.match(pattern, name[:100].lower(), re.DOTALL)


def _count_names(cells: list[str]) -> int:
    if "profile" in map(str.lower, cells):  # Spaces have cut the title "Power delay profile".
        return 0
    return sum(bool(_match(f"{_DELAY}|{_POWER}", cell)) for cell in cells[:HEAD_LINES])


def _json_table(lines: list[str]) -> tuple[Table, str]:
    """Return the lists of delays and powers as a table, and a remark on what is left out.

    The other keys become titles, so that "delay_unit": "us" is honoured. In Sionna's files,
    `scale_delays` tells normalised delays from delays in ns.
    """
    try:
        keys = json.loads("\n".join(lines))
        if isinstance(keys, list):  # There is one object for each path.
            keys = {key: [path[key] for path in keys] for key in keys[0]}
        lists = {k: v for k, v in keys.items() if _count_names([k]) and isinstance(v, list)}
    except (ValueError, RecursionError) as error:
        raise ValueError(f"not valid JSON: {str(error)[:100]}") from None
    except (LookupError, TypeError, AttributeError):
        lists = {}
    if len(lists) < 2 or len(set(map(len, lists.values()))) > 1:
        raise ValueError('a profile in JSON needs the lists "delays" and "powers", of one length')
    titles = [f"{key} {value}"[:500] for key, value in keys.items() if key not in lists]
    if keys.get("scale_delays") in (True, False):
        titles.append("delays normalised" if keys["scale_delays"] else "delays in ns")
    rows = [
        (n, list(map(str, path))) for n, path in enumerate(zip(*lists.values(), strict=True), 1)
    ]
    remark = ", with its line of sight read as an ordinary path" if keys.get("los") else ""
    return Table(0, list(lists), [""] * len(lists), titles, rows), remark


def _column(table: Table, quantity: str, units: tuple[str, ...], usual_place: int) -> _Column:
    """Find a quantity's column. Its name, a row of units and the titles must agree on its unit."""
    stated: set[str | None] = set(units_in_titles(table.titles, quantity, units))
    place, name = usual_place, quantity.split("|")[0]
    if table.names:
        named = [(n, m) for n, cell in enumerate(table.names) if (m := _match(quantity, cell))]
        if len(named) != 1:
            raise LineError(table.line, "needs one column named delay_ns, and one named power_db")
        ((place, match),), name = named, table.names[named[0][0]]
        # An s is a plural in "delays" and "delay(s) in ns", but a unit in "delay (s)".
        plural = re.match(r"s|[\W_]*s(?=[\W_]+\w)" if quantity == _DELAY else r"[\W_]*s", match[2])
        after_plural = unit_of(match[2][plural.end() :]) if plural else None
        stated |= {unit_of(match[2]) if after_plural is None else after_plural}
        stated |= {unit_of(table.units[place]), *map(unit_of, re.findall("norm|linear", match[1]))}
    elif (first := table.head[0][1]) == ["0", "1"]:  # pandas heads two unnamed columns so.
        raise LineError(table.line, f"0,1 may be a path or the columns' numbers; {_NAME_THEM}")
    elif len(first) != 2 or not count_numbers(first):
        raise LineError(table.line, f"cannot tell what {len(first)} column(s) mean; {_NAME_THEM}")
    stated = {{"dbm": "db", "watts": "linear"}.get(unit or "", unit) for unit in stated} - {""}
    if not stated and quantity == _DELAY:  # A title may also call the delays times.
        stated |= units_in_titles(table.titles, "time|value", _NS_PER_UNIT)
    if len(stated) > 1 or quantity == _POWER:  # A normalised quantity may still have a unit.
        stated.discard("normalised")
    if len(stated) > 1 or not stated <= set(units) - {"samples"}:
        listed = "a power is in dB or linear"
        if quantity == _DELAY:
            listed = "a delay is in ps, ns, us, ms or s, or is normalised"
        if len(stated) > 1 and None not in stated:
            listed = "the file states both " + " and ".join(sorted(map(str, stated)))
        raise LineError(table.line, f"cannot tell the unit of {name[:30]!r}; {listed}")
    return _Column(place, re.sub(r"[\W_]", "", name.lower()), "".join(map(str, stated)))


def _refuse_doubtful_titles(table: Table, delay: _Column, power: _Column) -> None:
    """Assume no unit or meaning for a column if a title hints at another one."""
    hints = (
        (not table.names, r"(?i)loss|attenuation|amplitude|magnitude|voltage|distance"),
        (not delay.unit, r"(?<!\d)(?<!\d )(?<![A-Za-z])(?:[uµμ\udcb5m]s\b|(?i:micro|milli)sec)"),
        (not power.unit, r"(?i)linear(?! false)"),
    )
    for title in (each for each in table.titles if "spread" not in each.lower()):
        for in_doubt, pattern in hints:
            if in_doubt and re.search(pattern, title):
                raise ValueError(
                    f"its title {title[:60]!r} leaves the columns in doubt; give each path's delay "
                    "and power under names such as delay_us and power_db"
                )


def _read_paths(table: Table, delay: int, power: int, is_json: bool) -> Floats:
    """Return the delays and the powers as written, with shape (2, path).

    A delay such as 1,600 may group its thousands. The other cells show the decimal mark.
    """
    others = "".join(
        cell
        for _, cells in table.head
        for place, cell in enumerate(cells)
        if place == power or (place == delay and not _GROUPED.fullmatch(cell))
    )
    mark = next((c for c in others if c in ".,"), "." if table.separator in ", " else "")
    numbers, paths = NumberReader(len(table.names) or 2), []
    for line, cells in table.head:
        try:
            cell = "".join(cells[delay : delay + 1])
            if (grouped := _GROUPED.fullmatch(cell)) and grouped[1] != mark:
                if not mark and cell.count(".") + cell.count(",") == 1 and grouped[1] in ".,":
                    raise ValueError(f"the mark in {cell!r} may group thousands; write it without")
                cells[delay] = cell.replace(grouped[1], "")
            paths.append([numbers.read(cells, place).real for place in (delay, power)])
            if paths[-1][0] < 0:
                raise ValueError(
                    f"the delay {cell[:30]} is negative; a row is a delay, then a power"
                )
        except ValueError as error:
            raise ValueError(f"{'path' if is_json else 'line'} {line}: {error}") from None
    return np.array(paths).T


def _linear_powers(levels: Floats, column: _Column) -> tuple[Floats, str]:
    """Return the powers relative to the strongest, and a phrase that says how they were read."""
    least, most = levels.min(), levels.max()
    seen = f"its powers run from {least:g} to {most:g}"
    if column.unit == "linear":
        if least < 0 or not most:
            raise ValueError(f"{seen}, which linear powers cannot; if they are dB, say power_db")
        if "gain" in column.name:
            raise ValueError("a linear gain may be an amplitude or a power; give power_linear")
        return levels / most, "linear powers"
    if max(-least, most) > _MAX_POWER_DB:
        raise ValueError(f"{seen}; a power must be within ±{_MAX_POWER_DB} dB, or be power_linear")
    stated = column.unit or column.name == "averagepathgains"  # MATLAB's are in dB.
    if not stated and 0 <= least < most and (most <= 1 or 0 < least < 1 or most - least > 30):
        raise ValueError(
            f"{seen}, which looks linear and not dB; name them power_linear or power_db"
        )
    return 10 ** ((levels - most) / 10), "powers in dB" + ("" if stated else " (assumed)")


def _delays_in_ns(
    delays: Floats, unit: str, powers: Floats, spread_ns: float | None
) -> tuple[Floats, str]:
    """Return the delays in ns, and a phrase that says how they were read."""
    last = float(delays.max())
    if unit == "normalised":
        spread_ns = spread_ns or DEFAULT_DELAY_SPREAD_NS
        with np.errstate(all="ignore"):
            rms = np.sqrt(np.cov(delays, aweights=powers, ddof=0))
        if not 0.1 < rms < 10:
            raise ValueError(
                f"normalised delays have an RMS spread near 1, but these have {rms:.3g}"
            )
        return delays * spread_ns, f"normalised delays times {spread_ns:g} ns"
    if spread_ns is not None:
        raise ValueError(
            f"its delays are in {unit or 'ns'}, so delay_spread_ns cannot scale them; "
            "leave it out, or name them normalised_delay"
        )
    # Delays in s or µs, normalised ones and the numbers of taps would all pass for a flat channel.
    small = last < 10 or (last < 30 and (delays % 1).any()) or (np.diff(delays) == 1).all()
    if last and not unit and small and (len(delays) > 1 or last < 10):
        raise ValueError(
            f"its delays have no unit and end at {last:g}, which is too short for ns and looks "
            f"like {'seconds' if last < 1e-2 else 'µs, taps or normalised delays'}; {_NAME_DELAYS}"
        )
    scale = _NS_PER_UNIT[unit or "ns"]
    if last and not 1e-2 <= last * scale <= 1e9:
        raise ValueError(
            f"its last delay is {last:g} {unit or 'ns'}, which no radio channel has; check the unit"
        )
    # Rounding makes 5e-8 s exactly 50 ns, so that both spellings give the same run.
    delays_ns = (delays * scale).round(6) if unit == "s" else delays * scale
    return delays_ns, f"delays in {unit or 'ns (assumed)'}"
