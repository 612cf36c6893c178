"""The plots of the last half minute: choices, errors, goodput and queues."""

from typing import Any

from bokeh.layouts import row
from bokeh.models import ColumnDataSource, DataRange1d, NumeralTickFormatter

from twrc.emulator.dashboard import style
from twrc.emulator.dashboard.trends import CHOICES, DIRECTIONS

_WAYS = tuple(zip(DIRECTIONS, ("A→B", "B→A"), (style.A, style.B), strict=True))
_MEASURES = "per", "loss", "goodput", "source", "relay"
_COLUMNS = "slot", *CHOICES, *(f"{measure}_{way}" for measure in _MEASURES for way in DIRECTIONS)


class TrendPlots:
    """Four plots against the slot number. A thin upright line marks each change."""

    def __init__(self) -> None:
        self._trends = ColumnDataSource({name: [] for name in _COLUMNS}, name="trends")
        self._changes = ColumnDataSource({"slot": []}, name="changes")
        plots = (
            self._draw_choices(),
            self._draw_lines("Loss, and PER (dashed)", "0%", "loss", "per"),
            self._draw_lines("Goodput, bytes per slot", "0.[0]", "goodput"),
            self._draw_lines("Queue at source, and relay (dashed)", "0.[0]", "source", "relay"),
        )
        for plot in plots:
            plot.vspan("slot", source=self._changes, color=style.INK, alpha=0.35)
        self.layout = row(
            *plots, sizing_mode="stretch_width", styles=style.CARD | {"padding": "6px"}
        )

    def show(self, trends: dict[str, Any], changes: list[dict[str, Any]]) -> None:
        """Draw the columns of `Trends`."""
        if trends:
            first, last = trends["slot"][[0, -1]]
            self._trends.data = dict(trends)
            self._changes.data = {"slot": [c["slot"] for c in changes if first < c["slot"] < last]}

    def _draw_choices(self) -> Any:
        plot = _new_plot("Share of the relay's choices", "0%", y_range=(0, 1))
        colours = style.XOR, style.A, style.B, style.AMPLIFIED, style.SILENT
        areas = plot.varea_stack(CHOICES, x="slot", color=colours, alpha=0.85, source=self._trends)
        style.add_legend(plot, dict(zip(("XOR", "A alone", "B alone"), areas, strict=False)))
        return plot

    def _draw_lines(self, title: str, ticks: str, solid: str, dashed: str | None = None) -> Any:
        floor = 0.05 if ticks.endswith("%") else 1
        plot = _new_plot(title, ticks, y_range=DataRange1d(start=0, min_interval=floor))
        lines = {}
        for way, label, colour in _WAYS:
            look = {"source": self._trends, "color": colour, "line_width": 2}
            lines[label] = plot.line("slot", f"{solid}_{way}", **look)
            if dashed:
                plot.line("slot", f"{dashed}_{way}", line_dash=[3, 3], **look)
        style.add_legend(plot, lines)
        return plot


def _new_plot(title: str, ticks: str, **options: Any) -> Any:
    plot = style.new_plot(title, 260, x_range=DataRange1d(range_padding=0), **options)
    plot.xaxis.axis_label = "slot"
    plot.xaxis.ticker.desired_num_ticks = 3
    plot.xaxis.formatter = NumeralTickFormatter(format="0,0")
    plot.yaxis.formatter = NumeralTickFormatter(format=ticks)
    return plot
