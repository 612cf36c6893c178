"""The plot of each link's frequency response, for runs with multipath or OFDM."""

from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, Range1d

from twrc.channel.pipeline.response import FREQUENCIES
from twrc.channel.settings.ofdm import FFT_SIZE
from twrc.emulator.ui.dashboard import style

_FLOOR_DB = -30  # The axis reaches about this far below the peak of the weakest link.
_TITLE = "Frequency response"


class ResponsePlot:
    """Plots |H(f)|² of the selected relay's two links, and in grey of a chain's other links."""

    def __init__(self) -> None:
        self._links = ColumnDataSource({"f": [], "db": [], "colour": [], "width": []})
        self._links.name = "responses"
        self._subcarrier = ColumnDataSource({"f": []})
        self._band, self._levels = Range1d(start=-1, end=1), Range1d(start=-30, end=10)
        plot = style.new_plot(x_range=self._band, y_range=self._levels)
        plot.axis.ticker.desired_num_ticks = 4
        plot.vspan("f", source=self._subcarrier, color=style.ALARM, line_dash="dashed")
        plot.multi_line("f", "db", source=self._links, color="colour", line_width="width")
        self._heading, self._key = style.new_heading(_TITLE), style.new_heading("")
        self.layout = style.new_card(self._heading, self._key, plot, visible=False)
        self.layout.stylesheets = [":host { flex-grow: 0.52 !important; }", style.stacked("240px")]

    def show(self, snapshot: dict[str, Any], subcarrier: int | None) -> None:
        """Draw a snapshot, and mark the subcarrier that the constellation plot shows."""
        self.layout.visible = "responses" in snapshot
        if not self.layout.visible:
            return
        h = np.frombuffer(snapshot["responses"], np.complex64).reshape(-1, len(FREQUENCIES))
        rate = snapshot["samples_per_s"]
        unit, scale = ("MHz", rate / 1e6) if rate >= 2e6 else ("kHz", rate / 1e3)
        shown = snapshot.get("relay", 0)
        colours = dict.fromkeys(range(len(h)), style.SILENT) | {shown: style.A, shown + 1: style.B}
        links = [link for link in colours if h[link].any()]
        links.sort(key=lambda link: colours[link] != style.SILENT)
        gains_db = 20 * np.log10(np.maximum(np.abs(h[links]), 1e-12))
        self._links.data = {
            "f": [FREQUENCIES * scale] * len(links),
            "db": list(gains_db),
            "colour": [colours[link] for link in links],
            "width": [1 if colours[link] == style.SILENT else 2.5 for link in links],
        }
        self._subcarrier.data = {"f": [] if subcarrier is None else [subcarrier / FFT_SIZE * scale]}
        self._band.update(start=-0.43 * scale, end=0.43 * scale)
        if links:  # The range changes in steps of 10 dB, so that the axis holds still.
            top, weakest = gains_db.max() // 10 * 10 + 10, gains_db.max(axis=1).min()
            bottom = min(max(gains_db.min(), weakest + _FLOOR_DB) // 10 * 10, top - 20)
            self._levels.update(start=float(bottom - 1), end=float(top + 1))
        title = "Antenna 1's response" if "magnitudes" in snapshot else _TITLE
        self._heading.text = style.heading(title, {f"dB over {unit}": ("", "")})
        keys = style.link_keys(snapshot) | ({"others": ("━", style.SILENT)} if len(h) > 2 else {})
        if subcarrier is not None:
            keys["constellation"] = "┆", style.ALARM
        self._key.text = style.heading("", keys)
