"""The map of an air's nodes."""

from collections.abc import Container, Iterable
from html import escape
from itertools import cycle
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, DataRange1d

from twrc.channel.air.keys import NodeKeys
from twrc.channel.air.movement import Trajectory
from twrc.emulator.ui.dashboard import style

_COLOURS = style.A, style.B_INK, style.XOR, style.AMPLIFIED, "#6a3d9a", "#7f5539", "#008b9c", "#444"
# A longer name would cover its neighbours, so the map shows the node's number instead.
_LONGEST_LABEL = 8
# Places and sizes are complex numbers, x + jy. These are in pixels: the least room that the plot
# has, the part of it in which nodes may be, and one letter of a label.
_PLOT, _INNER, _LETTER = 260 + 190j, 190 + 130j, 8 + 14j
# A label tries these lines above and below its node.
_LINES = [sign * line for line in range(1, 13) for sign in (1, -1)]
_NOTES = f"p {{ margin: 0 0 4px; font-size: 11px; color: {style.FAINT}; overflow-wrap: anywhere; }}"


def node_colours(names: Iterable[str]) -> dict[str, str]:
    """Return the colour that each node has throughout the page."""
    return dict(zip(names, cycle(_COLOURS)))


class NodeMap:
    """The nodes from above, with their links and routes. The view holds every route, and is fixed.

    If no node has a position, the nodes form a circle.

    air: every key of the air file, as `AirDescription.as_json` and a result's `air` give them.
    layout: the card to put on a page. placed: whether any node has a position.
    """

    def __init__(self, air: dict[str, Any]) -> None:
        nodes = {name: NodeKeys(**keys) for name, keys in air["nodes"].items()}
        self.placed = any(node.placed for node in nodes.values())
        shown = nodes if self.placed else _in_a_circle(list(nodes))
        self._routes = {name: Trajectory(node) for name, node in shown.items() if node.placed}
        self._colours = node_colours(nodes)
        self._labels = {
            name: name if len(name) <= _LONGEST_LABEL else f"#{number}"
            for number, name in enumerate(nodes, 1)
        }
        ends = (link.get("between") or (link["from"], link["to"]) for link in air["links"])
        self._ends = [pair for pair in ends if self._routes.keys() >= set(pair)]
        self._nodes, self._links = ColumnDataSource(name="nodes"), ColumnDataSource()
        self._drawn: object = None

        ways = [route.position_m(route.times_s)[:, :2] for route in self._routes.values()]
        low, high = (complex(*bound(np.vstack(ways), axis=0)) for bound in (np.min, np.max))
        self._middle, span = (low + high) / 2, high - low
        self._pixel_m = max(span.real / _INNER.real, span.imag / _INNER.imag) or 0.01
        self.show(0.0)

        title = "The nodes from above, in metres" if self.placed else "The nodes and their links"
        notes = style.new_text("map notes", _NOTES, text=self._notes(), css_classes=["map_notes"])
        parts = style.new_heading(title), self._new_plot(ways), notes
        self.layout = style.new_card(*parts, sizing_mode="stretch_width", css_classes=["map"])

    def show(self, time_s: float, pale: Container[str] = ()) -> None:
        """Move the nodes to where they are at this time of the air. Those in `pale` are faint."""
        places = {
            name: complex(*route.position_m(np.array([time_s]))[0, :2])
            for name, route in self._routes.items()
        }
        alphas = [0.3 if name in pale else 1 for name in places]
        if (places, alphas) == self._drawn:
            return
        self._drawn = places, alphas
        dots, labels = np.array([*places.values()]), np.array(self._place_labels(places))
        self._nodes.data = {
            "label": [self._labels[name] for name in places],
            "colour": [self._colours[name] for name in places],
            "alpha": alphas,
            "x": dots.real.tolist(),
            "y": dots.imag.tolist(),
            "label_x": labels.real.tolist(),
            "label_y": labels.imag.tolist(),
        }
        lines = np.array([[places[end] for end in pair] for pair in self._ends], complex)
        self._links.data = {"x": lines.real.tolist(), "y": lines.imag.tolist()}

    def _new_plot(self, ways: list[Any]) -> Any:
        plot = style.new_plot(match_aspect=True, sizing_mode="stretch_width", height=230)
        plot.axis.visible = plot.grid.visible = self.placed
        plot.xaxis.ticker.desired_num_ticks = 4
        # The axes follow these two unseen corners alone, and so never move with a node.
        corners = self._middle + np.array([-0.5, 0.5]) * _PLOT * self._pixel_m
        frame = plot.scatter(corners.real, corners.imag, alpha=0)
        plot.x_range, plot.y_range = (
            DataRange1d(renderers=[frame], range_padding=0, name=f"map {axis}") for axis in "xy"
        )
        colours = [self._colours[name] for name in self._routes]
        xs, ys = ([way[:, axis].tolist() for way in ways] for axis in (0, 1))
        plot.multi_line("x", "y", source=self._links, color=style.SILENT, line_width=2)
        plot.multi_line(xs, ys, color=colours, line_dash="dotted")
        plot.scatter("x", "y", source=self._nodes, color="colour", alpha="alpha", size=12)
        look = {"text_align": "center", "text_baseline": "middle", "text_font_size": "12px"}
        plot.text("label_x", "label_y", "label", source=self._nodes, text_color="colour", **look)
        return plot

    def _place_labels(self, places: dict[str, complex]) -> list[complex]:
        """Put each label above its node, or else on the nearest free line within the plot."""
        letter, reach = _LETTER * self._pixel_m, (_PLOT - _LETTER).imag / 2 * self._pixel_m
        taken = [
            (place, letter.real) for place in places.values()
        ]  # Each has a middle and a width.
        for name, place in places.items():
            width = letter.real * len(self._labels[name])
            tried = (place + 1.01j * line * letter.imag for line in _LINES)
            for middle in (each for each in tried if abs((each - self._middle).imag) < reach):
                if not any(
                    abs((other - middle).real) < (width + other_width) / 2
                    and abs((other - middle).imag) < letter.imag
                    for other, other_width in taken
                ):
                    break
            taken.append((middle, width))
        return [middle for middle, _ in taken[len(places) :]]

    def _notes(self) -> str:
        """Say which node each number stands for, and who is not on the map."""
        notes = [
            f'<b style="color:{self._colours[name]}">{self._labels[name]}</b> {escape(name)}'
            for name in self._routes
            if self._labels[name] != name
        ]
        if missing := [name for name in self._labels if name not in self._routes]:
            notes.append(f"Not on the map, for lack of a position: {escape(', '.join(missing))}")
        return "".join(f"<p>{note}</p>" for note in notes)


def _in_a_circle(names: list[str]) -> dict[str, NodeKeys]:
    angles = np.linspace(0, 2 * np.pi, len(names), endpoint=False).tolist()
    return {
        name: NodeKeys(position_m=(-float(np.cos(angle)), float(np.sin(angle)), 0))
        for name, angle in zip(names, angles, strict=True)
    }
