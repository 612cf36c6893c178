"""The plots of the last half minute: choices, errors, goodput and queues."""

from typing import Any

import numpy as np
from bokeh.layouts import column, row
from bokeh.models import ColumnDataSource, NumeralTickFormatter, Range1d

from twrc.emulator.ui.dashboard import style
from twrc.emulator.ui.dashboard.trends import CHOICES, DIRECTIONS

_WAYS = tuple(zip(DIRECTIONS, (style.A, style.B), strict=True))
_KEYS = {"A→B": ("━", style.A), "B→A": ("━", style.B)}
_MEASURES = "per", "loss", "missed", "goodput", "source", "relay"
_COLUMNS = "slot", *CHOICES, *(f"{measure}_{way}" for measure in _MEASURES for way in DIRECTIONS)
_DASHES = 3, 3


class TrendPlots:
    """Plots the trends against the slot number. A vertical line marks each change of settings.

    The plot of the queues appears once a frame has waited in one, and that of the missed frames
    once a frame has met an absent process.
    """

    def __init__(self) -> None:
        self._trends = ColumnDataSource({name: [] for name in _COLUMNS}, name="trends")
        self._changes = ColumnDataSource({"slot": []}, name="changes")
        self._span = Range1d(start=0, end=1000)
        self._heights: list[tuple[Range1d, float, list[str]]] = []
        self._queues = self._draw_lines("Queues", "0", 5, source="", relay="relay")
        self._missed = self._draw_lines("Missed: a node was away", "0%", 1, missed="")
        self._queues.visible = self._missed.visible = False
        self.layout = row(
            self._draw_choices(),
            self._draw_lines("Loss", "0%", 0.05, loss="", per="PER"),
            self._missed,
            self._draw_lines("Goodput, bytes", "0.[0]", 1, goodput=""),
            self._queues,
            sizing_mode="stretch_both",
            spacing=6,
            styles=style.CARD | {"padding": "6px 8px 2px 10px"},
            stylesheets=[style.stacked()],
        )

    def show(self, trends: dict[str, Any], changes: list[dict[str, Any]]) -> None:
        """Draw the columns of `Trends`."""
        if not trends:
            return
        first, last = trends["slot"][[0, -1]].tolist()
        self._trends.data = dict(trends)
        self._changes.data = {"slot": [c["slot"] for c in changes if first < c["slot"] < last]}
        self._span.update(start=first, end=max(last, first + 1))
        for plot, measures in ((self._queues, ("source", "relay")), (self._missed, ("missed",))):
            if any(trends[name].any() for name in trends if name.startswith(measures)):
                plot.visible = True
        for height, least, columns in self._heights:
            values = np.nan_to_num([trends[name] for name in columns])
            height.end = 1.05 * float(values.max(initial=least))

    def _draw_choices(self) -> Any:
        plot = self._new_plot("0%", 1)
        colours = style.XOR, style.A, style.B, style.AMPLIFIED, style.SOFT, style.SILENT
        plot.varea_stack(CHOICES, x="slot", color=colours, alpha=0.85, source=self._trends)
        return self._titled(plot, "Share of choices", style.CHOICE_KEYS)

    def _draw_lines(self, title: str, ticks: str, least: float, **measures: str) -> Any:
        """Return a plot with one line for each measure and direction.

        The y axis reaches at least up to `least`. `measures` maps each measure to its label in the
        legend, and a measure with a label is dashed.
        """
        plot = self._new_plot(ticks, least)
        for measure, label in measures.items():
            look = {"source": self._trends, "line_width": 2, "line_dash": _DASHES if label else ()}
            for way, colour in _WAYS:
                plot.line("slot", f"{measure}_{way}", color=colour, **look)
        columns = [f"{measure}_{way}" for measure in measures for way in DIRECTIONS]
        self._heights.append((plot.y_range, least, columns))
        dashed = {label: ("┅", style.FAINT) for label in measures.values() if label}
        return self._titled(plot, title, _KEYS | dashed)

    def _new_plot(self, ticks: str, top: float) -> Any:
        plot = style.new_plot(
            x_range=self._span, y_range=(0, top), min_border_right=style.TICK_ROOM
        )
        plot.axis.ticker.desired_num_ticks = 3
        plot.xaxis.ticker.min_interval = 1  # A tick between two slots would repeat a number.
        plot.xaxis.formatter = NumeralTickFormatter(format="0,0")
        plot.yaxis.formatter = NumeralTickFormatter(format=ticks)
        return plot

    def _titled(self, plot: Any, title: str, keys: style.Keys) -> Any:
        plot.vspan("slot", source=self._changes, color=style.INK, alpha=0.5)
        parts = style.new_heading(title), style.new_heading("", keys), plot
        return column(*parts, sizing_mode="stretch_both", stylesheets=[style.stacked("180px")])
