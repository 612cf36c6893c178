"""An experiment that is not in the paper: goodput with four, three, two and one slot a cycle."""

from pathlib import Path
from typing import Any

from twrc.emulator.experiments.sweeps.drawing import LABELS, draw_goodput, new_figure, save, style
from twrc.emulator.experiments.sweeps.point import GOODPUT, Row
from twrc.emulator.scenario.scenario import Scenario

SCHEMES: dict[str, dict[str, Any]] = {
    "routing, four phases": {"schedule": "four-phase"},
    "network coding, three phases": {"schedule": "three-phase"},
    "PNC, two phases": {"schedule": "two-phase", "protocol": "pnc"},
    "ANC, two phases": {"schedule": "two-phase", "protocol": "anc"},
    "PNC, full duplex": {"protocol": "pnc"},
    **{
        f"PNC, self-interference {level} dB": {"protocol": "pnc", "self_interference_db": level}
        for level in (-30, -20, -15)
    },
}
_DECIBELS, _QUICK_DECIBELS = (5, 10, 15, 20, 25, 30, 35), (10, 20, 30)


def throughput_scenarios(quick: bool, slots: int, seed: int) -> list[Scenario]:
    """Return the figure's points, one scheme after the other."""
    return [
        Scenario(**keys, ebn0_db=ebn0_db, slots=slots, seed=seed)
        for keys in SCHEMES.values()
        for ebn0_db in (_QUICK_DECIBELS if quick else _DECIBELS)
    ]


def curves_of(rows: list[Row]) -> dict[str, list[Row]]:
    """Return the rows of `throughput_scenarios`, by the name of their scheme."""
    size = len(rows) // len(SCHEMES)
    return {name: rows[size * index :][:size] for index, name in enumerate(SCHEMES)}


def draw_throughput(folder: Path, rows: list[Row]) -> None:
    """Write the figure. Full duplex has dashed lines."""
    figure, ((axes,),) = new_figure(1, 1, 3.6)
    for index, (name, curve) in enumerate(curves_of(rows).items()):
        look = style(index) | {"linestyle": "--" if curve[0]["schedule"] == "continuous" else "-"}
        draw_goodput(axes, [row["ebn0_db"] for row in curve], curve, GOODPUT, name, look)
    axes.set(xlabel=LABELS["ebn0_db"], ylabel=LABELS[GOODPUT], ylim=(0, None))
    save(figure, folder / "throughput.png", "Both directions together: QPSK, Rayleigh fading")
