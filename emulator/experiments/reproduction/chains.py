"""An experiment that is not in the paper: loss against the number of relays in a chain."""

import itertools
from pathlib import Path

from twrc.emulator.experiments.reproduction.figures import STYLES
from twrc.emulator.experiments.sweeps.drawing import LABELS, draw_rate, new_figure, save, style
from twrc.emulator.experiments.sweeps.point import Row
from twrc.emulator.scenario.scenario import Scenario
from twrc.nodes.settings.radio import CHAIN_PROTOCOLS

_RELAYS, _QUICK_RELAYS = (1, 2, 3, 4, 6, 8), (1, 2, 4)
_SLOTS_DIVISOR = 5


def chain_scenarios(quick: bool, slots: int, seed: int) -> list[Scenario]:
    """Return the figure's points. A chain is slow, so they get a fifth of the others' slots."""
    shared = Scenario(slots=slots // _SLOTS_DIVISOR, seed=seed)
    grid = itertools.product(CHAIN_PROTOCOLS, _QUICK_RELAYS if quick else _RELAYS)
    return [shared.replace(protocol=name, relays=relays) for name, relays in grid]


def draw_chains(folder: Path, rows: list[Row]) -> None:
    """Write the figure."""
    figure, ((axes,),) = new_figure(1, 1, 3.6)
    relays = sorted({row["relays"] for row in rows})
    for protocol in CHAIN_PROTOCOLS:
        curve = [row for row in rows if row["protocol"] == protocol]
        draw_rate(axes, relays, curve, "loss", protocol, STYLES.get(protocol, style(len(STYLES))))
    axes.set(xlabel=LABELS["relays"], ylabel=LABELS["loss"], xticks=relays)
    axes.set(yscale="linear", ylim=(0, 1))
    title = f"QPSK, Rayleigh fading, Eb/N0 = 25 dB, {rows[0]['slots']:,} slots a point"
    save(figure, folder / "chains.png", title)
