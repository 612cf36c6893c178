"""An experiment that is not in the paper: loss against Eb/N0, with each code and with none."""

import itertools
from pathlib import Path

from twrc.emulator.experiments import theory
from twrc.emulator.experiments.reproduction.figures import STYLES
from twrc.emulator.experiments.sweeps.drawing import (
    LABELS,
    draw_rate,
    draw_reference,
    new_figure,
    save,
)
from twrc.emulator.experiments.sweeps.point import Row
from twrc.emulator.scenario.scenario import Scenario

_CODES = {"none": "No code", "conv": "Convolutional, rate 1/2", "ldpc": "LDPC, rate 1/2"}
_PROTOCOLS = "hdmf", "pnc", "anc", "hdmf-plus"
_DECIBELS, _QUICK_DECIBELS = (5, 10, 15, 20, 25, 30), (10, 20)
_SYMBOLS = 324
_SLOTS_DIVISOR = 5


def coded_scenarios(quick: bool, slots: int, seed: int) -> list[Scenario]:
    """Return the figure's points. Decoding is slow, so they get a fifth of the others' slots."""
    shared = Scenario(symbols=_SYMBOLS, slots=slots // _SLOTS_DIVISOR, seed=seed)
    grid = itertools.product(_CODES, _PROTOCOLS, _QUICK_DECIBELS if quick else _DECIBELS)
    return [shared.replace(code=code, protocol=name, ebn0_db=x) for code, name, x in grid]


def draw_codes(folder: Path, rows: list[Row]) -> None:
    """Write the figure, with a panel for each code."""
    figure, (panels,) = new_figure(1, len(_CODES), 3.6, sharey=True)
    decibels = sorted({row["ebn0_db"] for row in rows})
    for axes, (code, title) in zip(panels, _CODES.items(), strict=True):
        for protocol in _PROTOCOLS:
            curve = [row for row in rows if (row["code"], row["protocol"]) == (code, protocol)]
            draw_rate(axes, decibels, curve, "loss", protocol, STYLES[protocol])
        links = (Scenario(code=code, symbols=_SYMBOLS, ebn0_db=x) for x in decibels)
        draw_reference(axes, decibels, list(map(theory.loss_bound, links)), "bound")
        axes.set(title=title, xlabel=LABELS["ebn0_db"])
    panels[0].set_ylabel(LABELS["loss"])
    title = f"QPSK, Rayleigh fading, {_SYMBOLS} symbols, {rows[0]['slots']:,} slots a point"
    save(figure, folder / "codes.png", title)
