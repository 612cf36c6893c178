"""What all figures share: colours, labels, and how a measured rate is drawn."""

import io
import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from twrc.channel.base.durable import replace_file
from twrc.channel.base.extras import require
from twrc.emulator.experiments.sweeps.point import EFFICIENCY, GOODPUT, Row

Style = dict[str, Any]

# Colour-blind readers can tell Okabe and Ito's colours apart. Each curve also has its own marker.
COLOURS = ("#0072B2", "#E69F00", "#CC79A7", "#56B4E9", "#D55E00", "#009E73", "#555555")
MARKERS = "osD^*PXh"
_MARKER_SIZES = 9, 6, 4.5, 5, 7, 6, 5, 4  # The first are large, so later ones do not hide them.
_LINE_WIDTH = 1.5
REFERENCE: Style = {"color": "black", "linestyle": ":", "linewidth": 1.6, "zorder": 4}

LABELS = {
    "per": "PER (share of forwarded frames)",
    "loss": "Loss (share of offered frames)",
    "ser": "End-to-end symbol error rate",
    "ber": "End-to-end bit error rate",
    GOODPUT: "Goodput (bytes per slot)",
    EFFICIENCY: "Goodput (bits per symbol)",
    "self_interference_db": "Self-interference (dB)",
    "ebn0_db": "Eb/N0 (dB)",
    "gain_a_db": "Mean gain of A's link (dB)",
    "gain_b_db": "Mean gain of B's link (dB)",
    "relative_gain": "Relative gain, log10(E|h_b| / E|h_a|)",
    "timing_offset": "Timing offset of B (samples)",
    "coherence": "Length of a fade (slots)",
    "symbols": "Frame length (symbols)",
    "pilot_symbols": "Pilots in a frame (symbols)",
    "doppler_hz": "Doppler spread (Hz)",
    "cfo_a_hz": "Carrier offset of A (Hz)",
    "cfo_b_hz": "Carrier offset of B (Hz)",
    "rician_k_db": "Rician K (dB)",
    "relays": "Relays in a row",
    "relay_antennas": "Antennas at the relay",
    "arrival_rate": "Arrivals (frames per period)",
}

_NO_ERRORS = "no errors: 95% upper limit"


def new_figure(rows: int, columns: int, height: float = 3.4, **sharing: Any) -> tuple[Any, Any]:
    """Return a figure and its (row, column) axes. No window opens, and pyplot is left alone."""
    size = max(4.6 * columns, 7), height * rows + 0.9
    figure = require("matplotlib.figure", "research").Figure(size, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing)


def style(index: int) -> Style:
    """Return the colour, marker and line width of a figure's nth curve."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": MARKERS[index % len(MARKERS)],
        "markersize": _MARKER_SIZES[index % len(MARKERS)],
        "linewidth": _LINE_WIDTH,
    }


def draw_rate(
    axes: Any, xs: Iterable[Any], rows: Iterable[Row], rate: str, label: str, look: Style
) -> None:
    """Draw a rate with its 95% intervals on a log axis.

    A rate of 0 has no place on that axis, so a hollow triangle marks its upper limit instead.
    """
    points = [(x, row) for x, row in zip(xs, rows, strict=True) if row[rate] is not None]
    values = [row[rate] or float("nan") for _, row in points]
    axes.plot([x for x, _ in points], values, label=label, **look)
    if not all(row[rate] for _, row in points):
        limits = [row[rate] or row[f"{rate}_high"] for _, row in points]
        faint = {"marker": "", "linewidth": 0.8, "alpha": 0.5, "zorder": 1}
        axes.plot([x for x, _ in points], limits, **look | faint)
    weight = look["linewidth"] / _LINE_WIDTH
    for x, row in points:
        low, high = row[f"{rate}_low"], row[f"{rate}_high"]
        if row[rate]:
            axes.plot(
                [x, x],
                [low, high],
                color=look["color"],
                linewidth=weight,
                marker="_",
                ms=4 * weight,
            )
        else:
            size = (14 - 2 * COLOURS.index(look["color"])) * weight  # Equal limits stay visible.
            axes.plot(x, high, "v", color=look["color"], ms=size, fillstyle="none", gid=_NO_ERRORS)
    axes.set_yscale("log")
    # By default, a short axis around a power of ten may get no other label.
    ticker = require("matplotlib.ticker", "research")
    axes.yaxis.set_minor_formatter(ticker.LogFormatterSciNotation(minor_thresholds=(1, 0.7)))


def draw_goodput(
    axes: Any, xs: Iterable[Any], rows: Iterable[Row], y: str, label: str, look: Style
) -> None:
    """Draw goodput with its 95% intervals, on a linear axis."""
    points, weight = list(zip(xs, rows, strict=True)), look["linewidth"] / _LINE_WIDTH
    axes.plot([x for x, _ in points], [row[y] for _, row in points], label=label, **look)
    for x, row in points:
        limits = row.get(f"{y}_low"), row.get(f"{y}_high")
        if None not in limits:
            bar = {"color": look["color"], "linewidth": weight, "marker": "_", "ms": 4 * weight}
            axes.plot([x, x], limits, **bar)


def draw_reference(axes: Any, xs: Sequence[Any], values: Sequence[float], label: str) -> None:
    """Draw a theoretical curve. It is cut off if it falls over a decade below the data."""
    bottom = axes.get_ylim()[0]
    axes.plot(xs, [value or float("nan") for value in values], label=label, **REFERENCE)
    if min(values) < bottom / 10:
        axes.set_ylim(bottom=bottom / 2)


def legend_entries(figure: Any) -> dict[str, Any]:
    """Return the entries of one legend that serves all the panels, as handles by label."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= zip(labels, handles, strict=True)
    lines = itertools.chain.from_iterable(axes.lines for axes in figure.axes)
    if any(line.get_gid() == _NO_ERRORS for line in lines):
        marker = {"marker": "v", "color": "black", "fillstyle": "none", "linestyle": ""}
        entries[_NO_ERRORS] = require("matplotlib.lines", "research").Line2D([], [], **marker)
    return entries


def save(figure: Any, path: Path, title: str) -> None:
    """Add the title and the legend, and write a PNG of 256 colours, which keeps the file small."""
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    entries, width = legend_entries(figure), figure.get_figwidth()
    if entries:
        fitting = max(1, int(width / (0.7 + 0.075 * max(map(len, entries)))))
        one_row = sum(0.7 + 0.075 * len(label) for label in entries) < width
        columns = len(entries) if one_row else fitting
        figure.set_figheight(figure.get_figheight() + 0.22 * ((len(entries) - 1) // columns))
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
    figure.suptitle(title, wrap=True)
    canvas = require("matplotlib.backends.backend_agg", "research").FigureCanvasAgg(figure)
    canvas.draw()
    images = require("PIL.Image", "research")
    picture = images.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba())
    file = io.BytesIO()
    picture.convert("RGB").quantize(256, images.Quantize.FASTOCTREE).save(
        file, "PNG", optimize=True
    )
    replace_file(path, file.getvalue())
