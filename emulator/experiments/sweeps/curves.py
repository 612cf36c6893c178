"""Sorting rows into the curves of a plot."""

import ast
import contextlib
import json
from collections.abc import Collection
from typing import Any

from twrc.emulator.experiments.sweeps.drawing import draw_rate
from twrc.emulator.experiments.sweeps.grid import option_column
from twrc.emulator.experiments.sweeps.point import Row
from twrc.emulator.experiments.sweeps.table import plain
from twrc.emulator.scenario.scenario import Scenario, is_built_in

MAX_CURVES = 28

# These may differ between rows that nobody meant to compare by them: they follow from other keys.
_INCIDENTAL = "symbols", "slot_ms", "sample_rate_hz", "seed", "slots", "batch", "speed"


def settings_of(rows: list[Row]) -> list[str]:
    """Return the columns that are scenario keys or a protocol's options, and not a user's own."""
    options = {option_column(name) for row in rows for name in _options(row)}
    known = options | Scenario.model_fields.keys() - {"protocol_options"}
    return list(dict.fromkeys(key for row in rows for key in row if key in known))


def _options(row: Row) -> Collection[str]:
    """A CSV holds the table of options as JSON, or in Python's spelling if pandas wrote it."""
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


def count_values(rows: list[Row], keys: list[str]) -> int:
    """Return how many combinations of these keys' values there are."""
    return len({tuple(plain(row.get(key)) for key in keys) for row in rows})


def applies(row: Row, key: str) -> bool:
    """Whether a row has a setting. A built-in protocol's has no options."""
    if row.get(key) is not None or not is_built_in(row.get("protocol")):
        return True
    return option_column(key) != key and not key.startswith("protocol_options.")


class Curves:
    """Rows along one key, with a curve for each combination of the others.

    axis: by default, the numeric key with most values.
    joined, numeric: whether some, and whether all, of its values are numbers.
    """

    def __init__(self, rows: list[Row], keys: list[str], axis: str | None = None) -> None:
        def merit(key: str) -> tuple[bool, int]:
            numbers = {row[key] for row in rows if isinstance(row.get(key), int | float)}
            return key != "seed" and bool(numbers), len(numbers)

        self.axis = axis = axis or max(keys or ["protocol"], key=merit)
        placed = [row for row in rows if applies(row, axis)]
        self.joined, _ = merit(axis)
        self.numeric = all(isinstance(row.get(axis), int | float) for row in placed)
        places = count_values(rows, [axis])
        self.keys = [key for key in keys if count_values(rows, [axis, key]) > places]
        if len(placed) < len(rows) and "protocol" not in self.keys:
            self.keys.insert(0, "protocol")
        curves: dict[tuple[str, ...], list[Row]] = {}
        for row in rows:
            curves.setdefault(tuple(plain(row.get(key)) for key in self.keys), []).append(row)
        self.all = [
            sorted(curve, key=lambda row: row.get(axis) or 0) if self.numeric else curve
            for curve in curves.values()
        ]

    def place(self, row: Row) -> Any:
        """Return where a row stands on the axis."""
        return row[self.axis] if self.numeric else literal(row.get(self.axis))

    def draw(self, axes: Any, curve: list[Row], y: str, label: str, look: dict[str, Any]) -> None:
        """Draw a curve. A row that the axis does not apply to is a level line, with its band."""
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
        elif bounded and f"{y}_low" in row:
            draw_rate(axes, map(self.place, curve), curve, y, label, look)
        else:
            known = [row for row in curve if row[y] is not None]
            axes.plot([*map(self.place, known)], [row[y] for row in known], label=label, **look)


def literal(value: Any) -> str:
    """Return a setting as text in which matplotlib finds no formula."""
    return plain(value).replace("$", r"\$")
