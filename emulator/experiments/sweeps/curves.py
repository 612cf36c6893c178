"""Sorting rows into the curves of a plot."""

import ast
import contextlib
import json
import re
from collections.abc import Collection
from typing import Any

from twrc.emulator.experiments.sweeps.comparability import hears_sources_apart
from twrc.emulator.experiments.sweeps.drawing import draw_goodput, draw_rate
from twrc.emulator.experiments.sweeps.grid import option_column
from twrc.emulator.experiments.sweeps.point import EFFICIENCY, GOODPUT, Row
from twrc.emulator.experiments.sweeps.table import plain, setting_text
from twrc.emulator.scenario.scenario import Scenario, is_built_in

MAX_CURVES = 28

# These keys often differ between rows only as a side effect of other settings. One of them gets
# curves of its own only if nothing else tells the rows apart.
_INCIDENTAL = "symbols", "slot_ms", "sample_rate_hz", "seed", "slots", "batch", "speed"


def settings_of(rows: list[Row]) -> list[str]:
    """Return the columns that are scenario keys or a protocol's options, and none a user added."""
    options = {option_column(name) for row in rows for name in _options(row)}
    known = options | Scenario.model_fields.keys() - {"protocol_options"}
    return list(dict.fromkeys(key for row in rows for key in row if key in known))


def _options(row: Row) -> Collection[str]:
    """Return the names of a row's options. In a CSV they are JSON, or a Python dict from pandas."""
    table = row.get("protocol_options")
    for read in json.loads, ast.literal_eval:
        with contextlib.suppress(ValueError, SyntaxError, TypeError, RecursionError):
            table = read(table) if isinstance(table, str) else table
    return [str(name) for name in table] if isinstance(table, dict) else ()


def varied_keys(rows: list[Row], plotted: Collection[str] = ()) -> list[str]:
    """Return the settings that tell the rows apart, leaving out those that are being plotted."""
    keys = []
    for key in (key for key in settings_of(rows) if key not in (*_INCIDENTAL, *plotted)):
        if count_values([row for row in rows if applies(row, key)], [key]) > 1:
            keys.append(key)
    for key in (key for key in _INCIDENTAL if key not in plotted):
        if count_values(rows, [*keys, key]) > count_values(rows, keys):
            keys.append(key)
    return keys


def fair_goodput(rows: list[Row]) -> list[str]:
    """Return the column of goodput that compares the rows, if they differ in their air time."""
    if count_values(rows, ["symbols"]) > 1:
        return [EFFICIENCY]
    return [GOODPUT] * (count_values(rows, ["schedule"]) > 1)


def has_own_name(row: Row) -> bool:
    """Return whether a user added this row, with a name such as "cut-set" as its protocol."""
    name = row.get("protocol")
    return not (name is None or is_built_in(name) or re.fullmatch(r"[\w.]+:\w+", str(name)))


def count_values(rows: list[Row], keys: list[str]) -> int:
    """Return how many combinations of these keys' values there are."""
    return len({tuple(plain(row.get(key)) for key in keys) for row in rows})


def applies(row: Row, key: str) -> bool:
    """Return whether a setting applies to a row.

    Options do not apply to built-in protocols, nor do the settings that an added row leaves out.
    """
    if row.get(key) is not None or key == "protocol":
        return True
    field = Scenario.model_fields.get(key)
    if has_own_name(row) or (field and field.default not in (None, ())):
        return False
    if not is_built_in(row.get("protocol")):
        return True
    return option_column(key) != key and not key.startswith("protocol_options.")


def naming_keys(row: Row, keys: list[str]) -> list[str]:
    """Return the keys for a curve's label: those with an effect on its row, or else all of them."""
    keys = [key for key in keys if key != "modulation" or "points" not in keys]  # One names both.
    return [key for key in keys if _has_effect(row, key)] or keys


def _has_effect(row: Row, key: str) -> bool:
    if key == "protocol":
        return has_own_name(row) or not hears_sources_apart(row)
    return applies(row, key) and not (key == "self_interference_db" and row.get(key) is None)


class Curves:
    """A sweep's rows, grouped into the curves of a plot.

    axis: the key on the x axis. The default is the numeric key with the most values.
    keys: the other keys that vary. Each combination of their values is one curve.
    all: the rows of each curve.
    joined: whether lines join the points. They do if the axis has numbers and is not the seed.
    numeric: whether all the values on the axis are numbers.
    """

    def __init__(self, rows: list[Row], keys: list[str], axis: str | None = None) -> None:
        def rank_as_axis(key: str) -> tuple[bool, int]:
            numbers = {row[key] for row in rows if isinstance(row.get(key), int | float)}
            return key != "seed" and bool(numbers), len(numbers)

        self.axis = axis = axis or max(keys or ["protocol"], key=rank_as_axis)
        placed = [row for row in rows if applies(row, axis)]
        self.joined, _ = rank_as_axis(axis)
        self.numeric = all(isinstance(row.get(axis), int | float) for row in placed)
        places = count_values(rows, [axis])
        self.keys = [key for key in keys if count_values(rows, [axis, key]) > places]
        added = axis != "protocol" and any(map(has_own_name, rows))
        if (added or len(placed) < len(rows)) and "protocol" not in self.keys:
            self.keys.insert(0, "protocol")
        curves: dict[tuple[str, ...], list[Row]] = {}
        for row in rows:
            curves.setdefault(tuple(plain(row.get(key)) for key in self.keys), []).append(row)
        self.all = [
            sorted(curve, key=lambda row: row.get(axis) or 0) if self.numeric else curve
            for curve in curves.values()
        ]

    def place(self, row: Row) -> Any:
        """Return a row's x coordinate, which is text if the axis is not numeric."""
        return row[self.axis] if self.numeric else shown_setting(row, self.axis)

    def draw(self, axes: Any, curve: list[Row], y: str, label: str, look: dict[str, Any]) -> None:
        """Draw one curve of the column `y`.

        If the x axis does not apply to the curve, it is a horizontal line with its interval shaded.
        """
        look = look | ({} if self.joined else {"linestyle": ""})
        bounded = all(
            row.get(y + end) is not None
            for row in curve
            for end in ("_low", "_high")
            if row[y] is not None
        )
        if not applies(row := curve[0], self.axis):
            if row[y] is None:
                return
            axes.axhline(row[y], label=label, **look | {"marker": ""})
            if bounded:
                band = row[f"{y}_low"], row[f"{y}_high"]
                axes.axhspan(*band, color=look["color"], alpha=0.15, linewidth=0)
        elif y in (GOODPUT, EFFICIENCY):
            known = [row for row in curve if row[y] is not None]
            draw_goodput(axes, map(self.place, known), known, y, label, look)
        elif bounded and f"{y}_low" in row:
            draw_rate(axes, map(self.place, curve), curve, y, label, look)
        else:
            known = [row for row in curve if row[y] is not None]
            axes.plot([*map(self.place, known)], [row[y] for row in known], label=label, **look)


def shown_setting(row: Row, key: str) -> str:
    """Return a row's setting as the text of a legend or an axis."""
    return literal(setting_text(row, key) if key in ("modulation", "points") else row.get(key))


def literal(value: Any) -> str:
    """Return a setting as text, with "$" escaped so that matplotlib does not read a formula."""
    return "unset" if value is None else plain(value).replace("$", r"\$")
