"""One receiver's spectrum."""

import math
from html import escape
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, Range1d

from twrc.emulator.ui.dashboard import style

_LEAST_RANGE_DB, _MARGIN_DB = 60, 3
# The floor is the level below which this percentage of the points lie. A notch is no floor.
_FLOOR_PERCENT = 2
_HEADING = "b { overflow-wrap: anywhere; }"


class SpectrumPlot:
    """What one node hears, as a mean and as a held peak."""

    def __init__(self, name: str, colour: str, snapshot: dict[str, Any]) -> None:
        self._name, self._fitted = name, False
        empty: dict[str, Any] = {"khz": [], "db": [], "peak_db": []}
        self._source = ColumnDataSource(empty, name=f"spectrum of {name}")
        self._axis: Any = Range1d(start=-_LEAST_RANGE_DB, end=0, name=f"axis of {name}")
        self._edge_khz = snapshot["rates_hz"][name] / 2000
        plot = style.new_plot(x_range=(-self._edge_khz, self._edge_khz), y_range=self._axis)
        plot.update(sizing_mode="stretch_width", height=215, min_border_right=style.TICK_ROOM)
        plot.xaxis.axis_label = "kHz from the carrier"
        plot.yaxis.axis_label = f"dB in {_bandwidth(snapshot, snapshot['rates_hz'][name])}"
        plot.axis.axis_label_text_font_style, plot.axis.axis_label_text_font = "normal", style.FONT
        plot.line("khz", "peak_db", source=self._source, color=style.SILENT)
        plot.line("khz", "db", source=self._source, color=colour, line_width=1.5)
        keys = {"mean": ("━", colour), f"peak of {snapshot['hold_s']:g} s": ("━", style.SILENT)}
        heading = style.new_heading(f"What {escape(name)} hears", keys)
        heading.stylesheets = [*heading.stylesheets, _HEADING]
        self.layout = style.new_card(heading, plot, sizing_mode="stretch_width")

    def show(self, snapshot: dict[str, Any]) -> None:
        """Draw the latest spectrum."""
        both_db = np.frombuffer(snapshot["spectra"][self._name], "<f4")
        mean_db, peak_db = np.split(both_db, 2)
        khz = np.linspace(-self._edge_khz, self._edge_khz, len(mean_db), endpoint=False)
        self._source.data = {"khz": khz, "db": mean_db, "peak_db": peak_db}
        if len(mean_db):
            self._widen(float(np.percentile(mean_db, _FLOOR_PERCENT)), float(peak_db.max()))

    def _widen(self, floor_db: float, peak_db: float) -> None:
        """Bring the floor and the peak into view. The axis never narrows, so a change shows."""
        axis = self._axis
        start = 10 * math.floor((floor_db - _MARGIN_DB) / 10)
        end = 10 * math.ceil((peak_db + _MARGIN_DB) / 10)
        if not self._fitted:
            # Noise alone leaves room above it for a signal that comes later.
            axis.update(start=start, end=max(end, start + _LEAST_RANGE_DB))
            self._fitted = True
        if floor_db < axis.start:
            axis.start = start
        if peak_db > axis.end:
            axis.end = end


def describe_scale(snapshot: dict[str, Any]) -> str:
    """Say how the spectra are to be read."""
    widths = {_bandwidth(snapshot, rate_hz) for rate_hz in snapshot["rates_hz"].values()}
    width = widths.pop() if len(widths) == 1 else "the bandwidth on its axis"
    return (
        f"Each point of a spectrum is the power in {width}, and samples of "
        "magnitude 1 have 0 dB. A tone is drawn at its power, and white noise "
        f"{-10 * math.log10(snapshot['noise_bandwidth']):.1f} dB below its power."
    )


def _bandwidth(snapshot: dict[str, Any], rate_hz: float) -> str:
    hz = snapshot["noise_bandwidth"] * rate_hz
    size, unit = (1e6, "MHz") if hz >= 1e6 else (1e3, "kHz") if hz >= 1e3 else (1, "Hz")
    return f"{hz / size:.3g} {unit}"
