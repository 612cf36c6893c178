"""The relay's decision regions, drawn by its own detector."""

import cmath
import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twrc.channel.base.extras import require
from twrc.emulator.experiments.sweeps.drawing import COLOURS, new_figure, save
from twrc.emulator.scenario.scenario import Scenario
from twrc.nodes.phy.demapping.all_llrs import all_llrs
from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.phy.mapping import CONSTELLATIONS

_H_B = {"Aligned phase": 0.5, "One random phase (30°)": cmath.rect(0.5, math.radians(30))}
_VIEWS = {"direct (A's bits)": Choice.DIRECT_A, "differential (XOR)": Choice.DIFFERENTIAL}
_EBN0_DB = 10
_AXIS_LIMIT = 2.0


def decisions(
    modulation: str, h_b: complex, view: Choice, samples: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the relay's decision for each sample of a 2-D array, and its smallest |LLR|.

    A decision is the number that the symbol's bits form. A's coefficient h_a is 1, and `view` says
    whether the bits are those of one source or of the XOR.
    """
    settings, rows = Scenario(ebn0_db=_EBN0_DB).replace(modulation=modulation), len(samples)
    llrs = all_llrs(
        samples.astype(np.complex64),
        np.ones(rows, np.complex64),
        np.full(rows, h_b, np.complex64),
        np.full(rows, settings.n0, np.float32),
        CONSTELLATIONS[modulation].points,
        True,
        np.full(rows, view, np.uint8),
    )
    weights = 2 ** np.arange(settings.bits_per_symbol)[::-1, None]
    return ((llrs >= 0) * weights).sum(axis=1), np.abs(llrs).min(axis=1)


def draw_regions(folder: Path) -> None:
    """Write a figure each for BPSK and QPSK."""
    for modulation in ("bpsk", "qpsk"):
        figure, panels = new_figure(2, 2, 3.7, sharex=True, sharey=True)
        for row, (view_name, view) in zip(panels, _VIEWS.items(), strict=True):
            for axes, (phase, h_b) in zip(row, _H_B.items(), strict=True):
                _draw_panel(axes, modulation, h_b, view)
                axes.set(title=f"{phase}, {view_name}", xlabel="Re y", ylabel="Im y")
                axes.title.set_fontsize(10)
                axes.label_outer()
        title = f"{modulation.upper()} at the relay: h_a = 1, |h_b| = 0.5, Eb/N0 = {_EBN0_DB} dB"
        save(figure, folder / f"regions-{modulation}.png", title)


def _draw_panel(axes: Any, modulation: str, h_b: complex, view: Choice) -> None:
    axis, points = np.linspace(-_AXIS_LIMIT, _AXIS_LIMIT, 400), CONSTELLATIONS[modulation].points
    labels, weakest = decisions(modulation, h_b, view, axis + 1j * axis[:, None])
    to_rgb = require("matplotlib.colors", "research").to_rgb
    tints = 0.55 + 0.45 * np.array([to_rgb(COLOURS[index]) for index in (0, 1, 5, 2)])
    shades = np.where(weakest < math.log(99), 0.72, 1.0)
    axes.imshow(
        tints[labels] * shades[..., None], extent=(-_AXIS_LIMIT, _AXIS_LIMIT) * 2, origin="lower"
    )
    bits = len(points).bit_length() - 1
    for label in range(len(points)):
        axes.contour(axis, axis, labels == label, [0.5], colors="black", linewidths=0.7)
        axes.fill([], [], color=tints[label], label=f"decides {label:0{bits}b}")
    axes.fill([], [], color="0.6", label="dark: a bit is under 99% sure")
    for a, b in np.ndindex(len(points), len(points)):
        y, right = points[a] + h_b * points[b], a ^ b if view == Choice.DIFFERENTIAL else a
        axes.plot(y.real, y.imag, "k.", label="noiseless y, with its bits")
        place = {"xytext": (0, 4), "textcoords": "offset points", "ha": "center", "fontsize": 8}
        axes.annotate(f"{right:0{bits}b}", (y.real, y.imag), **place)
