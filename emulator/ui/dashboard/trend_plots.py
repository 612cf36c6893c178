"""The plots of the last half minute: choices, errors, goodput and queues."""

import math
from typing import Any

import numpy as np
from bokeh.layouts import row
from bokeh.models import ColumnDataSource, NumeralTickFormatter, Range1d

from twrc.emulator.ui.dashboard import style
from twrc.emulator.ui.dashboard.trends import CHOICES, DIRECTIONS

_WAYS = tuple(zip(DIRECTIONS, ("A→B", "B→A"), (style.A, style.B), strict=True))
_MEASURES = "per", "loss", "goodput", "source", "relay"
_COLUMNS = "slot", *CHOICES, *(f"{measure}_{way}" for measure in _MEASURES for way in DIRECTIONS)
_DASHES = 3, 3


class TrendPlots:
    """Four plots against the slot number. A thin upright line marks each change."""

    def __init__(self) -> None:
        self._trends = ColumnDataSource({name: [] for name in _COLUMNS}, name="trends")
        self._changes = ColumnDataSource({"slot": []}, name="changes")
        self._span = Range1d(start=0, end=1000)
        self._heights: list[tuple[Range1d, float, list[str]]] = []
        plots = (
            self._draw_choices(),
            self._draw_lines("Loss and PER", "0%", 0.05, loss="", per="PER"),
            self._draw_lines("Goodput, bytes per slot", "0.[0]", 1, goodput=""),
            self._draw_lines("Queues, in frames", "0", 5, source="", relay="at relay"),
        )
        for plot in plots:
            plot.vspan("slot", source=self._changes, color=style.INK, alpha=0.5)
        self.layout = row(
            *plots, sizing_mode="stretch_width", styles=style.CARD | {"padding": "6px"}
        )

    def show(self, trends: dict[str, Any], changes: list[dict[str, Any]]) -> None:
        """Draw the columns of `Trends`."""
        if not trends:
            return
        first, last = trends["slot"][[0, -1]].tolist()
        self._trends.data = dict(trends)
        self._changes.data = {"slot": [c["slot"] for c in changes if first < c["slot"] < last]}
        self._span.update(start=first, end=max(last, first + 1))
        for height, least, columns in self._heights:
            height.end = 1.05 * float(np.nanmax([trends[name] for name in columns], initial=least))

    def _draw_choices(self) -> Any:
        plot = self._new_plot("Share of the relay's choices", "0%", 1)
        colours = style.XOR, style.A, style.B, style.AMPLIFIED, style.SILENT
        areas = plot.varea_stack(CHOICES, x="slot", color=colours, alpha=0.85, source=self._trends)
        style.add_legend(plot, dict(zip(("XOR", "A alone", "B alone"), areas, strict=False)))
        return plot

    def _draw_lines(self, title: str, ticks: str, least: float, **measures: str) -> Any:
        """least: the lowest top of the y axis. measures: one that has a label is dashed."""
        plot = self._new_plot(title, ticks, least)
        keys: dict[str, Any] = {}
        for measure, label in measures.items():
            look = {"source": self._trends, "line_width": 2, "line_dash": _DASHES if label else ()}
            for way, arrow, colour in _WAYS:
                line = plot.line("slot", f"{measure}_{way}", color=colour, **look)
                keys.setdefault(arrow, line)
            if label:
                keys[label] = plot.line("slot", math.nan, color=style.FAINT, **look)
        style.add_legend(plot, keys)
        columns = [f"{measure}_{way}" for measure in measures for way in DIRECTIONS]
        self._heights.append((plot.y_range, least, columns))
        return plot

    def _new_plot(self, title: str, ticks: str, top: float) -> Any:
        plot = style.new_plot(title, height=250, x_range=self._span, y_range=(0, top))
        plot.xaxis.axis_label = "slot"
        plot.xaxis.ticker.desired_num_ticks = 3
        plot.xaxis.formatter = NumeralTickFormatter(format="0,0")
        plot.yaxis.formatter = NumeralTickFormatter(format=ticks)
        return plot
