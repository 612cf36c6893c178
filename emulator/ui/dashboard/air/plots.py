"""Each receiver's spectrum, and the map of the nodes."""

import math
from itertools import cycle
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, DataRange1d

from twrc.emulator.ui.dashboard import style

_COLOURS = (style.A, style.B_INK, style.XOR, style.AMPLIFIED, style.ALARM, style.INK)
_SHOWN_RANGE_DB = 90


def node_colours(snapshot: dict[str, Any]) -> dict[str, str]:
    """Return the colour that each node has throughout the page."""
    return dict(zip(snapshot["nodes"], cycle(_COLOURS)))


class SpectrumPlot:
    """What one node hears, averaged over its antennas."""

    def __init__(self, name: str, colour: str) -> None:
        self._name = name
        self._source = ColumnDataSource({"khz": [], "db": []}, name=f"spectrum of {name}")
        self._plot = style.new_plot(y_range=(-_SHOWN_RANGE_DB, 0), x_axis_label="kHz")
        self._plot.x_range.range_padding = 0
        self._plot.line("khz", "db", source=self._source, color=colour, line_width=1.5)
        heading = style.new_heading(f"What {name} hears, in dB")
        self.layout = style.new_card(heading, self._plot, sizing_mode="stretch_width", height=240)

    def show(self, snapshot: dict[str, Any]) -> None:
        """Draw the latest spectrum. The axis moves only when the peak leaves its upper part."""
        power_db = np.frombuffer(snapshot["spectra"][self._name], "<f4")
        shares = np.linspace(-0.5, 0.5, len(power_db), endpoint=False)
        self._source.data = {"khz": shares * snapshot["sample_rate_hz"] / 1000, "db": power_db}
        axis = self._plot.y_range
        if len(power_db) and not axis.end - 30 < (peak_db := power_db.max()) < axis.end:
            top_db = 10 * math.ceil(peak_db / 10) + 10
            axis.update(start=top_db - _SHOWN_RANGE_DB, end=top_db)


class NodeMap:
    """The nodes from above, with their links. If no node has a position, they form a circle."""

    def __init__(self, snapshot: dict[str, Any]) -> None:
        self._placed = any(node["position_m"] for node in snapshot["nodes"].values())
        self._nodes = ColumnDataSource(name="nodes")
        self._links = ColumnDataSource()
        self.show(snapshot)
        ranges = {axis: DataRange1d(range_padding=0.4) for axis in ("x_range", "y_range")}
        plot = style.new_plot(match_aspect=True, **ranges)
        plot.axis.visible = plot.grid.visible = self._placed
        plot.multi_line("x", "y", source=self._links, color=style.SILENT, line_width=2)
        plot.scatter("x", "y", source=self._nodes, color="colour", alpha="alpha", size=14)
        label = {"y_offset": -10, "text_align": "center", "text_font_size": "12px"}
        plot.text("x", "y", "name", source=self._nodes, text_color="colour", **label)
        title = "The nodes from above, in metres" if self._placed else "The nodes and their links"
        self.layout = style.new_card(
            style.new_heading(title), plot, sizing_mode="stretch_width", height=240
        )

    def show(self, snapshot: dict[str, Any]) -> None:
        """Move the nodes. One that is not on the air is pale."""
        nodes, colours, places = snapshot["nodes"], node_colours(snapshot), {}
        for index, (name, node) in enumerate(nodes.items()):
            angle = 2 * math.pi * index / len(nodes)
            if place := node["position_m"] if self._placed else (-math.cos(angle), math.sin(angle)):
                places[name] = place
        self._nodes.data = {
            "name": list(places),
            "x": [place[0] for place in places.values()],
            "y": [place[1] for place in places.values()],
            "colour": [colours[name] for name in places],
            "alpha": [1 if nodes[name]["state"] == "on the air" else 0.3 for name in places],
        }
        links = [link["ends"] for link in snapshot["links"] if places.keys() >= set(link["ends"])]
        self._links.data = {
            axis: [[places[end][index] for end in ends] for ends in links]
            for index, axis in enumerate("xy")
        }
