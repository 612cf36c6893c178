"""The constellation plot of what the relay heard, in the slot that the story describes."""

from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, DataRange1d
from bokeh.palettes import Category10, Dark2

from twrc.channel.kernels.arrays import Complexes
from twrc.emulator.ui.dashboard import style
from twrc.emulator.ui.dashboard.labelling import UNCROWDED_POINTS, place_labels
from twrc.emulator.ui.dashboard.story.facts import settings_of
from twrc.emulator.ui.dashboard.story.scatter import Scatter
from twrc.nodes.phy.demapping.views import Choice

_LABEL_COLOURS = np.array(
    ["#c2185b", "#6a3d9a", "#00838f", "#827717", *Category10[10][:6], *Dark2[6]]
)
_VIEWS = {Choice.DIRECT_A: "A's bits", Choice.DIRECT_B: "B's bits", Choice.DIFFERENTIAL: "A ⊕ B"}
_LABEL_COLUMNS = "i", "q", "colour", "bits", "right", "down"
_TITLE = "What the relay heard"
# More noiseless points than this would hide the samples, and slow the browser. They are then all
# drawn in grey, and only those nearest to the mark and to a few samples get their colours.
_MOST_COLOURED, _FEW_SAMPLES = 256, 8


class ConstellationPlot:
    """Plots the received samples and the noiseless points h_a·s_a + h_b·s_b, with their bits."""

    def __init__(self) -> None:
        self._samples = ColumnDataSource({"i": [], "q": []}, name="samples")
        self._others = ColumnDataSource({"i": [], "q": []})
        self._crowd = ColumnDataSource({"i": [], "q": []}, name="crowd")
        self._points = ColumnDataSource({"i": [], "q": [], "colour": [], "size": []}, name="points")
        self._labels = ColumnDataSource({name: [] for name in _LABEL_COLUMNS}, name="labels")
        self._mark = ColumnDataSource({"i": [], "q": []}, name="mark")
        self._corners = ColumnDataSource({"i": [-2, 2], "q": [-2, 2]})
        ranges = {name: DataRange1d(range_padding=0) for name in ("x_range", "y_range")}
        # Bokeh keeps the aspect ratio only for ranges that follow the data, so two invisible corner
        # points set the range.
        plot = style.new_plot(match_aspect=True, min_border_left=40, **ranges)
        plot.scatter("i", "q", source=self._corners, size=0, alpha=0)
        plot.axis.ticker.desired_num_ticks = 4
        grey = {"marker": "square", "size": 1.5, "color": style.SILENT, "line_color": None}
        plot.scatter("i", "q", source=self._crowd, **grey)
        plot.scatter("i", "q", source=self._others, size=3, color=style.SILENT, line_color=None)
        self._dots = plot.scatter("i", "q", source=self._samples, color=style.INK, line_color=None)
        look = {"size": "size", "color": "colour", "fill_alpha": 0.15, "line_width": 1.5}
        plot.scatter("i", "q", source=self._points, **look)
        plot.text(
            "i",
            "q",
            "bits",
            source=self._labels,
            text_color="colour",
            text_align="center",
            text_baseline="middle",
            x_offset="right",
            y_offset="down",
            text_font={"value": style.DIGITS},
            text_font_size="12px",
            text_font_style="bold",
            background_fill_color="white",
            background_fill_alpha=0.8,
        )
        for colour, width in (("white", 6), (style.ALARM, 2.5)):
            look = {"marker": "diamond", "size": 20, "fill_color": None, "line_width": width}
            plot.scatter("i", "q", source=self._mark, line_color=colour, **look)
        self._heading = style.new_heading(_TITLE)
        self._key = style.new_heading("")
        self.layout = style.new_card(self._heading, self._key, plot)
        self.layout.stylesheets = [
            ":host { flex: 0 0 max(300px, 41vh) !important; }",
            style.stacked("380px"),
        ]

    def show(self, scatter: Scatter | None, snapshot: dict[str, Any]) -> None:
        """Draw a slot."""
        if scatter is None:
            return
        settings, relays = settings_of(snapshot, {}), style.relays_in(snapshot)
        left, own, right = style.node_names(relays)[snapshot.get("relay", 0) :][:3]
        title = _TITLE if relays == 1 else f"What relay {own} heard"
        if settings.relay_antennas > 1:
            title = f"What antenna 1 of {settings.relay_antennas} heard"
        samples, h, view = scatter.samples, scatter.h, scatter.view
        alphabet, width = settings.constellation.points, settings.constellation.bits
        a, b = np.divmod(np.arange(len(alphabet) ** 2 if h.any() else 0), len(alphabet))
        points = every_point = h[0] * alphabet[a] + h[1] * alphabet[b]
        if crowded := len(points) > _MOST_COLOURED:
            few_samples = np.append(samples[:_FEW_SAMPLES], [scatter.marked] * bool(scatter.mark))
            near = np.unique(np.abs(points - few_samples[:, None]).argmin(axis=1))
            a, b, points = a[near], b[near], points[near]
        self._crowd.data = _plane(every_point if crowded else every_point[:0])
        if view in _VIEWS:
            labels = {Choice.DIRECT_A: a, Choice.DIRECT_B: b}.get(view, a ^ b)
            colours, meaning = _LABEL_COLOURS[labels % len(_LABEL_COLOURS)], _VIEWS[view]
            bits = np.array([f"{label:0{width}b}" for label in labels])
        else:
            sent = [
                (name, each) for name, each, on in zip((left, right), (a, b), h, strict=True) if on
            ]
            colours, meaning = (
                np.full(len(a), style.FAINT),
                "bits of " + "|".join(n for n, _ in sent),
            )
            texts = ([f"{label:0{width}b}" for label in each] for _, each in sent)
            bits = np.array(["|".join(parts) for parts in zip(*texts, strict=True)])
        least = 1e-6 if h.any() else 1  # Noise alone should look as small as it is.
        # This leaves room for the labels, which are longer if they name two sources.
        room = 1.12 if view in _VIEWS else 1.25
        # The range changes in steps, so that the axes hold still while the samples vary a little.
        largest = 1.05 * max(
            np.abs(np.append(samples, room * every_point).view(np.float32)).max(), least
        )
        reach = float(2 ** (np.ceil(6 * np.log2(largest)) / 6))
        self._corners.data = {"i": [-reach, reach], "q": [-reach, reach]}
        marked = np.array([scatter.marked] if scatter.mark else [], np.complex64)
        side = 2 * reach
        placed = place_labels(points / side, bits, scatter.marked / side if scatter.mark else None)
        named, offsets = list(placed), np.array(list(placed.values()), complex)
        size = np.full(len(a), 12 if len(a) <= UNCROWDED_POINTS else 5)
        self._samples.data, self._mark.data = _plane(samples), _plane(marked)
        self._others.data = _plane(scatter.others)
        few = scatter.subcarrier is not None
        self._dots.glyph.update(size=6 if few else 4, fill_alpha=0.9 if few else 0.35)
        self._points.data = _plane(points) | {"colour": colours.tolist(), "size": size}
        written = {"colour": colours[named].tolist(), "bits": bits[named].tolist()}
        written |= {"right": offsets.real.copy(), "down": -offsets.imag}
        self._labels.data = _plane(points[named]) | written
        dots = "late samples" if settings.oversample else "samples"
        dots = f"subcarrier {scatter.subcarrier}".replace("-", "−") if few else dots
        keys = {dots: ("●", style.INK)}
        self._heading.text = style.heading(title, keys if len(a) else {"only noise": ("", "")})
        keys = {f"noiseless: {meaning}": ("○", style.INK)} if len(a) else {}
        if scatter.mark:
            keys["deciding symbol" if scatter.mark.decided else "least sure"] = "◇", style.ALARM
        self._key.text = style.heading("", keys)


def _plane(values: Complexes) -> dict[str, Any]:
    return {"i": values.real.copy(), "q": values.imag.copy()}
