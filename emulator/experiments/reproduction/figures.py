"""The error-rate figures. Each shows random phase on the left and aligned phase on the right."""

from pathlib import Path
from typing import Any

import numpy as np

from twrc.emulator.experiments import theory
from twrc.emulator.experiments.reproduction.experiments import (
    EXPERIMENTS,
    PHASES,
    PROTOCOLS,
    ExperimentCurves,
)
from twrc.emulator.experiments.sweeps.drawing import (
    LABELS,
    draw_rate,
    draw_reference,
    new_figure,
    save,
    style,
)
from twrc.emulator.scenario.scenario import Scenario

STYLES = {protocol: style(index) for index, protocol in enumerate(PROTOCOLS)}


def draw_error_rates(folder: Path, curves: ExperimentCurves) -> None:
    """Write every figure that shows simulated frames."""
    for name, experiment in EXPERIMENTS.items():
        if experiment.axis == "relative_gain":
            _draw_by_phase(folder, curves, name, ["per", "loss"])
    _draw_by_phase(folder, curves, "bpsk", ["ser", "loss"])
    _draw_theory(folder, curves)
    _draw_timing(folder, curves)
    _draw_pilots(folder, curves)
    _draw_headline(folder, curves)


def _draw_by_phase(folder: Path, curves: ExperimentCurves, name: str, rates: list[str]) -> None:
    figure, _ = _rates_by_phase(curves, name, rates)
    save(figure, folder / f"{name}.png", EXPERIMENTS[name].title)


def _rates_by_phase(
    curves: ExperimentCurves, name: str, rates: list[str], spare: int = 0
) -> tuple[Any, Any]:
    """Return a figure with a row of panels for each rate, and `spare` empty rows below."""
    figure, panels = new_figure(len(rates) + spare, 2, 3.1, sharex=True, sharey="row")
    for column, phase in zip(panels.T, PHASES, strict=True):
        for axes, rate in zip(column, rates, strict=False):
            _draw_protocols(axes, curves, name, phase, rate)
        column[0].set_title(f"{phase.capitalize()} phase")
        column[-1].set_xlabel(LABELS[EXPERIMENTS[name].axis])
    for row, rate in zip(panels, rates, strict=False):
        row[0].set_ylabel(LABELS[rate])
        if rate == "loss":
            for axes in row:
                _draw_bound(axes, name)
    return figure, panels


def _draw_protocols(axes: Any, curves: ExperimentCurves, name: str, phase: str, rate: str) -> None:
    for protocol, curve in curves.of(name, phase).items():
        draw_rate(axes, curve, curve.values(), rate, protocol, STYLES[protocol])


def _draw_bound(axes: Any, name: str) -> None:
    experiment = EXPERIMENTS[name]
    bounds = [theory.loss_bound(Scenario(**experiment.keys_at(x))) for x in experiment.xs]
    draw_reference(axes, experiment.xs, bounds, "bound")


def _draw_theory(folder: Path, curves: ExperimentCurves) -> None:
    figure, ((errors, shares),) = new_figure(1, 2)
    for phase, index in zip(PHASES, (0, 5), strict=True):
        curve, label = curves.of("bpsk", phase)["hdmf"], f"simulation, {phase} phase"
        draw_rate(errors, curve, curve.values(), "ser", label, style(index))
        shares.plot(list(curve), [row["differential"] for row in curve.values()], **style(index))
    decibels = np.linspace(5, 30, 51)
    draw_reference(errors, list(decibels), list(theory.end_to_end_ser(decibels)), "closed form")
    draw_reference(
        shares, [5, 30], [float(theory.selection_shares()["differential"])] * 2, "closed form"
    )
    errors.set(xlabel=LABELS["ebn0_db"], ylabel=LABELS["ser"])
    shares.set(xlabel=LABELS["ebn0_db"], ylabel="XOR chosen (share of slots)", ylim=(0, 1))
    save(figure, folder / "theory.png", f"HDMF against its theory: {EXPERIMENTS['bpsk'].title}")


def _draw_timing(folder: Path, curves: ExperimentCurves) -> None:
    figure, panels = _rates_by_phase(curves, "timing", ["per", "loss"], spare=2)
    shares = {"Direct": ("direct_a", "direct_b"), "XOR": ("differential",)}
    for row, (name, choices) in zip(panels[2:], shares.items(), strict=True):
        for axes, phase in zip(row, PHASES, strict=True):
            for protocol, curve in curves.of("timing", phase).items():
                chosen = [sum(point[choice] for choice in choices) for point in curve.values()]
                axes.plot(list(curve), chosen, **STYLES[protocol])
        row[0].set_ylabel(f"{name} chosen (share of slots)")
    save(figure, folder / "timing.png", EXPERIMENTS["timing"].title)


def _draw_pilots(folder: Path, curves: ExperimentCurves) -> None:
    figure, (panels,) = _rates_by_phase(curves, "pilots", ["loss"])
    for axes, phase in zip(panels, PHASES, strict=True):
        for protocol, curve in curves.of("qpsk", phase).items():
            look = STYLES[protocol] | {"marker": "", "linestyle": "--", "linewidth": 1}
            axes.plot(list(curve), [row["loss"] for row in curve.values()], **look)
        axes.plot([], [], "--", color="gray", linewidth=1, label="known channels")
    save(figure, folder / "pilots.png", EXPERIMENTS["pilots"].title)


def _draw_headline(folder: Path, curves: ExperimentCurves) -> None:
    figure, (panels,) = new_figure(1, 2, 3.6, sharey=True)
    titles = {"per": "The paper's measure", "loss": "With the frames that the relay drops"}
    for axes, (rate, title) in zip(panels, titles.items(), strict=True):
        _draw_protocols(axes, curves, "qpsk", "random", rate)
        axes.set(title=title, xlabel=LABELS["ebn0_db"], ylabel=LABELS[rate])
        axes.tick_params(labelleft=True)
    _draw_bound(panels[1], "qpsk")
    save(figure, folder / "headline.png", f"{EXPERIMENTS['qpsk'].title}, random phase")
