"""`twrc.plot`, which draws a sweep's rows as a figure for a publication."""

import contextlib
import difflib
import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from twrc.channel.base.errors import InputError
from twrc.emulator.experiments.sweeps.comparability import (
    warn_of_frame_lengths,
    warn_of_one_hop_rates,
)
from twrc.emulator.experiments.sweeps.curves import (
    MAX_CURVES,
    Curves,
    count_values,
    has_own_name,
    literal,
    naming_keys,
    settings_of,
    shown_setting,
    varied_keys,
)
from twrc.emulator.experiments.sweeps.drawing import LABELS, legend_entries, style
from twrc.emulator.experiments.sweeps.outage_curves import draw_outage
from twrc.emulator.experiments.sweeps.plotting_library import load_matplotlib
from twrc.emulator.experiments.sweeps.point import GOODPUT, Row, is_measure
from twrc.emulator.scenario.scenario import is_built_in

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

_HEIGHT_INCHES = 2.5
_DASHES = "-", "--", "-.", ":"  # Dashes and markers tell the curves apart in a grey print.
_DIRECTIONS = {"a_to_b_": "A to B", "b_to_a_": "B to A", "": "both ways"}
_EBN0 = r"$E_\mathrm{b}/N_0$"
_LABELS = LABELS | {
    "per": "Packet error rate",
    "loss": "Frame loss",
    "ser": "Symbol error rate",
    "ber": "Bit error rate",
    "ebn0_db": f"{_EBN0} (dB)",
}


def plot(
    rows: Iterable[Mapping[str, Any]],
    y: str | Sequence[str] = "loss",
    x: str | None = None,
    *,
    outage: bool = False,
) -> "Figure":
    """Return a matplotlib figure of a sweep's rows, 3.5 inches wide to fit one column of a paper.

    `rows` come from one or more calls of `twrc.sweep`, as a list or a pandas DataFrame, or from
    `csv.DictReader` on a sweep.csv. You may add columns, and rows such as a bound's. An added row
    needs only x and y, and its `protocol` is the name of its curve.

    `y` names the column to plot, or several columns. An error rate is drawn with its 95% intervals,
    and on a log axis if it varies widely. Goodput also has its intervals.

    `x` names a setting, which is a scenario key or a protocol's option. The default is the numeric
    setting with the most values. Each combination of the other settings that vary gets a curve.

    With `outage`, the three limits of `twrc.theory.outage` are drawn beside the loss.

    >>> import twrc
    >>> rows = twrc.sweep(protocol=["hdmf", "pnc"], ebn0_db=[10, 20], slots=100, workers=1)
    >>> figure = twrc.plot(rows, y="loss")
    >>> figure.axes[0].get_ylabel()
    'Frame loss'
    >>> figure.savefig("loss.pdf")
    """
    load_matplotlib()
    from twrc.emulator.experiments.sweeps.paper_figure import (
        COLUMN_INCHES,
        PaperFigure,
        paper_style,
    )

    table, ys = _read(rows), [y] if isinstance(y, str) else list(y)
    _check(table, ys, x)
    if outage and "loss" not in ys:
        raise InputError('outage = True needs y = "loss", the mean of both directions')
    warn_of_one_hop_rates(table, ys)
    if GOODPUT in ys:
        warn_of_frame_lengths(row.get("symbols") for row in table)
    curves = Curves(table, varied_keys(table, ys), x)
    if repeated := len(table) - count_values(table, [curves.axis, *curves.keys]):
        log.warning("%s row(s) have the same settings as another, and share its curve", repeated)
    drawn = [(curve, each) for curve in curves.all for each in ys]
    if len(drawn) > MAX_CURVES:
        raise InputError(f"these rows make {len(drawn)} curves, and a plot holds {MAX_CURVES}")
    ways, measures = zip(*map(_split, ys), strict=True)
    with paper_style():
        figure = PaperFigure((COLUMN_INCHES, _HEIGHT_INCHES), layout="constrained")
        axes = figure.subplots()
        for index, (curve, each) in enumerate(drawn):
            names = [_name(key, curve[0]) for key in naming_keys(curve[0], curves.keys)]
            way, measure = _split(each)
            names += [_label(measure)] * (len(set(measures)) > 1) + [way] * (len(set(ways)) > 1)
            look = style(index) | {"linewidth": 1, "markersize": 4.5, "fillstyle": "none"}
            look["linestyle"] = _DASHES[index % len(_DASHES)]
            curves.draw(
                axes, curve, each, f" {', '.join(names)}" if names else "measured" * outage, look
            )
        if outage:
            draw_outage(axes, curves)
        direction = [ways[0]] if len(set(ways)) == 1 and ways[0] != _DIRECTIONS[""] else []
        ylabel = ", ".join([*map(_label, dict.fromkeys(measures)), *direction])
        axes.set(xlabel=_label(curves.axis), ylabel=ylabel)
        bottom, top = axes.get_ylim()
        if top < 30 * bottom:  # A short log axis has few ticks, and awkward ones.
            axes.set_yscale("linear")
        if curves.numeric and not any((row[curves.axis] or 0) % 1 for row in table):
            axes.locator_params("x", integer=True)
        axes.grid(alpha=0.3, linewidth=0.5)
        _add_legend(figure, legend_entries(figure))
    return figure


def _read(rows: Any) -> list[Row]:
    """Return rows that all have the same columns, with a CSV's text as numbers."""
    if hasattr(rows, "columns") and hasattr(rows, "reset_index"):  # It is a pandas DataFrame.
        named = [name for name in rows.index.names if name is not None and name not in rows.columns]
        rows = (rows.reset_index(named) if named else rows).to_dict("records")
    listed = list(rows) if isinstance(rows, Iterable) else []
    if not listed or not all(isinstance(row, Mapping) for row in listed):
        raise InputError("plot takes one or more rows, as dictionaries or in a DataFrame")
    columns = dict.fromkeys(column for row in listed for column in row)
    table = [{column: _cell(row.get(column)) for column in columns} for row in listed]
    for key in settings_of(table):
        for row in table:
            if row[key] in (math.inf, -math.inf):  # pandas reads a sweep's "inf" as a number.
                row[key] = str(row[key])
    return table


def _cell(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            return float(value) if math.isfinite(float(value)) else value
        return value or None
    return None if isinstance(value, float) and math.isnan(value) else value  # NaN is pandas' None.


def _check(rows: list[Row], ys: list[str], x: str | None) -> None:
    if not ys:
        raise InputError("y needs the name of a column")
    for axis, column in [*(("y", each) for each in ys), *[("x", x)] * (x is not None)]:
        if not isinstance(column, str) or column not in rows[0]:
            close = difflib.get_close_matches(str(column)[:60], list(rows[0]), n=1)
            hint = f'; did you mean "{close[0]}"?' if close else ""
            raise InputError(f"{axis} = {str(column)[:60]!r}: the rows have no such column{hint}")
    if x is not None and is_measure(x):
        raise InputError(f"x = {x!r}: should be a setting, not a measure")
    for y in ys:
        values = [row[y] for row in rows if row[y] is not None]
        if not values or not all(isinstance(value, int | float) for value in values):
            raise InputError(f"y = {y!r}: these rows have no numbers for it")
        if missing := len(rows) - len(values):
            log.warning("%s of %s rows have no %s, and are left out", missing, len(rows), y)


def _add_legend(figure: Any, entries: dict[str, Any]) -> None:
    """Put the legend above the axes, where it hides no point, in as many columns as fit."""
    labels = [label.strip() for label in entries]
    for columns in range(min(len(entries), 4), 0, -1):
        look = {"frameon": False, "columnspacing": 1.2, "handletextpad": 0.5, "borderaxespad": 0}
        legend = figure.legend(
            entries.values(), labels, loc="outside upper center", ncols=columns, **look
        )
        width, height = legend.get_window_extent().size / figure.dpi
        if width <= figure.get_figwidth() or columns == 1:
            for text in legend.get_texts():
                text.set_fontsize(text.get_fontsize() * min(figure.get_figwidth() / width, 1))
            figure.set_figheight(figure.get_figheight() + height)
            return
        legend.remove()


def _split(column: str) -> tuple[str, str]:
    """Return a column's direction and its measure."""
    prefix = next(prefix for prefix in _DIRECTIONS if column.startswith(prefix))
    return _DIRECTIONS[prefix], column.removeprefix(prefix)


def _label(column: str) -> str:
    return _LABELS.get(column) or literal(column.removeprefix("protocol_options."))


def _name(key: str, row: Row) -> str:
    text = literal(value := row.get(key))
    match key:
        case "protocol" if value is None or has_own_name(row):
            return text
        case "protocol" if not is_built_in(value):
            return text.partition(":")[2]
        case "code" if ":" in text:
            return text.partition(":")[2]
        case "code" if value == "none":
            return "uncoded"
        case "modulation" | "points":
            name = shown_setting(row, key)
            return name if row.get("points") else name.upper()
        case "protocol" | "code":
            return text.upper()
        case "schedule":
            return text
        case "self_interference_db":
            return "no SI" if value is None else f"SI {text} dB"
        case "ebn0_db":
            return f"{_EBN0} = {text} dB"
    return f"{literal(key.removeprefix('protocol_options.'))} = {text}"
