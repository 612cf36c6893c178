"""The plots of single slots: what the relay heard, what it chose, and why."""

from typing import Any

import numpy as np
from bokeh.layouts import column, row
from bokeh.models import ColumnDataSource, NumeralTickFormatter, Range1d
from bokeh.palettes import Category20

from twrc.emulator.session.monitor import WINDOW_SLOTS
from twrc.emulator.ui.dashboard import panels, style
from twrc.nodes.phy.llr.views import Choice
from twrc.nodes.phy.mapping import CONSTELLATIONS

_LABEL_COLOURS = np.array(["#d62728", "#9467bd", "#17becf", "#bcbd22", *Category20[20][:12]])
_CONFIDENCE_RANGE = 1e-2, 1e5


class SlotPlots:
    """The constellation of the newest slot, beside the last slots' gains and choices."""

    def __init__(self) -> None:
        self._samples = ColumnDataSource({"i": [], "q": []}, name="samples")
        self._points = ColumnDataSource({"i": [], "q": [], "colour": []}, name="points")
        columns = "slot", "gain_a", "gain_b", "direct", "xor", "choice", "colour", "stronger"
        self._slots = ColumnDataSource({name: [] for name in columns}, name="slots")
        self._span = Range1d(start=0, end=WINDOW_SLOTS)
        self._levels = Range1d(start=-30, end=10)
        self._plane = Range1d(start=-2, end=2), Range1d(start=-2, end=2)
        self._why = style.new_text("why", sizing_mode="fixed", width=422, height=62, margin=(4, 14))
        self._why.text = "No slot has passed since this dashboard began to watch."
        lines = self._draw_gains(), self._draw_confidences(), self._draw_choices()
        self.layout = row(
            column(self._draw_constellation(), self._why, styles=style.CARD | {"padding": "6px"}),
            column(*lines, sizing_mode="stretch_both", styles=style.CARD | {"padding": "6px"}),
            sizing_mode="stretch_width",
            spacing=10,
        )

    def show(self, snapshot: dict[str, Any]) -> None:
        """Draw a snapshot."""
        h = np.frombuffer(snapshot["coefficients"], np.complex64).reshape(-1, 2)
        if not len(h):
            return
        choices = np.minimum(np.frombuffer(snapshot["choices"], np.uint8), max(Choice))
        confidences = np.frombuffer(snapshot["confidences"], np.float32).reshape(-1, 2)
        slots = snapshot["first_slot"] + np.arange(len(h), dtype=float)
        gains_db = 20 * np.log10(np.where(h != 0, np.abs(h), np.nan))
        known = confidences.any(axis=1, keepdims=True)
        shown = np.where(known, np.clip(confidences, *_CONFIDENCE_RANGE), np.nan)
        self._slots.data = {
            "slot": slots,
            "gain_a": gains_db[:, 0],
            "gain_b": gains_db[:, 1],
            "direct": shown[:, 0],
            "xor": shown[:, 1],
            "choice": choices,
            "colour": [style.CHOICE_COLOURS[choice] for choice in choices],
            "stronger": np.where(np.abs(h[:, 0]) >= np.abs(h[:, 1]), style.A, style.B).tolist(),
        }
        self._span.update(start=slots[-1] + 0.5 - WINDOW_SLOTS, end=slots[-1] + 0.5)
        if h.any():  # In steps of 10 dB, so that the axis holds still.
            low, high = np.nanmin(gains_db) // 10 * 10, np.nanmax(gains_db) // 10 * 10 + 10
            self._levels.update(start=float(low - 1), end=float(high + 1))
        choice = Choice(choices[-1])
        queued = snapshot["result"]["scenario"]["schedule"] != "continuous"
        self._show_constellation(snapshot, h[-1], None if queued else choice)
        self._why.text = panels.explanation(
            int(slots[-1]), h[-1], choice, confidences[-1], queued=queued
        )

    def _show_constellation(self, snapshot: dict[str, Any], h: Any, choice: Choice | None) -> None:
        samples = np.frombuffer(snapshot["samples"], np.complex64)
        alphabet = CONSTELLATIONS[snapshot["result"]["scenario"]["modulation"]].points
        a, b = np.divmod(np.arange(len(alphabet) ** 2), len(alphabet))
        points = h[0] * alphabet[a] + h[1] * alphabet[b]
        labels = {Choice.DIRECT_A: a, Choice.DIRECT_B: b, Choice.DIFFERENTIAL: a ^ b}
        colours = _LABEL_COLOURS[labels[choice]] if choice in labels else np.full(len(a), style.INK)
        self._samples.data = {"i": samples.real.copy(), "q": samples.imag.copy()}
        self._points.data = {
            "i": points.real.copy(),
            "q": points.imag.copy(),
            "colour": colours.tolist(),
        }
        # In steps of √2, so that the axes hold still while the picture changes a little.
        largest = max(np.abs(samples).max(), np.abs(points).max(), 1e-6)
        reach = float(2 ** (np.ceil(2 * np.log2(largest)) / 2))
        for axis in self._plane:
            axis.update(start=-reach, end=reach)

    def _draw_constellation(self) -> Any:
        plot = style.new_plot(
            "What the relay heard in the newest slot",
            height=450,
            width=450,
            min_border_left=42,
            sizing_mode="fixed",
            x_range=self._plane[0],
            y_range=self._plane[1],
        )
        heard = plot.scatter("i", "q", source=self._samples, size=4, color=style.INK, alpha=0.5)
        heard.glyph.line_color = None
        ideal = plot.scatter(
            "i", "q", source=self._points, size=13, color="colour", fill_alpha=0.15, line_width=2
        )
        style.add_legend(
            plot, {"samples": heard, "noiseless points, by the symbol forwarded": ideal}
        )
        return plot

    def _draw_gains(self) -> Any:
        plot = self._new_strip("Gain of each link, |h|² in dB", 190, y_range=self._levels)
        lines = {
            name: plot.line("slot", key, source=self._slots, color=colour, line_width=1.5)
            for name, key, colour in (("A", "gain_a", style.A), ("B", "gain_b", style.B))
        }
        plot.xaxis.visible = False
        style.add_legend(plot, lines)
        return plot

    def _draw_confidences(self) -> Any:
        low, high = _CONFIDENCE_RANGE
        title = "Confidence in the frame's weakest symbol: HDMF forwards the higher"
        plot = self._new_strip(title, 222, y_axis_type="log", y_range=(low / 2, high * 2))
        source = self._slots
        plot.segment("slot", "direct", "slot", "xor", source=source, color="colour", alpha=0.35)
        marks = {
            "the stronger source alone": plot.scatter(
                "slot", "direct", source=source, size=5, color="stronger"
            ),
            "XOR": plot.scatter("slot", "xor", source=source, size=6, color=style.XOR, marker="x"),
        }
        marks["XOR"].glyph.line_width = 1.5
        plot.xaxis.visible = False
        style.add_legend(plot, marks)
        return plot

    def _draw_choices(self) -> Any:
        plot = self._new_strip("The relay's choice, slot by slot", 106, y_range=(0, 1))
        plot.vbar("slot", 0.85, 1, source=self._slots, fill_color="colour", line_color=None)
        plot.yaxis.visible = plot.grid.visible = False
        plot.xaxis.formatter = NumeralTickFormatter(format="0,0")
        keys = {  # A glyph needs a row to appear in a legend; this one is out of sight.
            label: plot.vbar([-WINDOW_SLOTS], 1, 1, color=colour)
            for label, colour in zip(style.CHOICE_LABELS, style.CHOICE_COLOURS, strict=True)
        }
        style.add_legend(plot, keys)
        return plot

    def _new_strip(self, title: str, height: int, **options: Any) -> Any:
        return style.new_plot(
            title, height=height, x_range=self._span, min_border_left=44, **options
        )
