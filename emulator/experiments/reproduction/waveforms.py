"""An experiment that is not in the paper: loss against B's delay, with and without OFDM."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from twrc.channel.settings.ofdm import PREFIX
from twrc.emulator.experiments.reproduction.comparisons import lower
from twrc.emulator.experiments.reproduction.experiments import EXPERIMENTS, Curve, ExperimentCurves
from twrc.emulator.experiments.reproduction.figures import STYLES
from twrc.emulator.experiments.reproduction.judging import Estimate, Finding, similar, verdict
from twrc.emulator.experiments.sweeps.drawing import LABELS, draw_rate, new_figure, save
from twrc.emulator.experiments.sweeps.point import Row
from twrc.emulator.scenario.scenario import Scenario

_PROTOCOLS = "hdmf", "pnc", "anc", "hdmf-plus"
_DELAYS, _QUICK_DELAYS = (0, 0.5, 4, 8, 12, 16, 18, 20, 24, 32), (0, 8, 16, 24)
_SLOTS_DIVISOR = 2


def delayed_scenarios(quick: bool, slots: int, seed: int) -> list[Scenario]:
    """Return the scenarios with OFDM. The single-carrier curves reuse the timing experiment."""
    keys = EXPERIMENTS["timing"].keys
    shared = Scenario(**keys, waveform="ofdm", slots=slots // _SLOTS_DIVISOR, seed=seed)
    grid = itertools.product(_PROTOCOLS, _QUICK_DELAYS if quick else _DELAYS)
    return [shared.replace(protocol=name, timing_offset=delay) for name, delay in grid]


def draw_delays(folder: Path, curves: ExperimentCurves, rows: list[Row]) -> None:
    """Write the figure, with a panel for each waveform."""
    figure, (panels,) = new_figure(1, 2, 3.6, sharey=True)
    waveforms = {"Single carrier": curves.of("timing", "random"), "OFDM": _by_protocol(rows)}
    for axes, (title, drawn) in zip(panels, waveforms.items(), strict=True):
        for name in _PROTOCOLS:
            draw_rate(axes, drawn[name], drawn[name].values(), "loss", name, STYLES[name])
        axes.set(title=title, xlabel=LABELS["timing_offset"])
    panels[0].set_ylabel(LABELS["loss"])
    panels[1].axvline(PREFIX, color="gray", linestyle=":", label="end of the prefix")
    save(figure, folder / "delay.png", EXPERIMENTS["timing"].title)


def judge_delays(rows: list[Row]) -> Iterator[dict[str, Any]]:
    """Yield the verdicts that carry the paper's claim on synchronisation over to OFDM."""
    curves = _by_protocol(rows)
    wins = lower("", "loss", ["hdmf"], ["pnc", "anc"], PREFIX // 2, lambda delay: delay > 0)
    findings = {
        "With OFDM and a delay, HDMF loses less than PNC and ANC": wins(lambda _: curves),
        "With OFDM, a delay hardly changes the loss of ANC": _similar_to_no_delay(curves["anc"]),
        "With OFDM, a delay hardly changes the loss of PNC": _similar_to_no_delay(curves["pnc"]),
    }
    for claim, found in findings.items():
        yield {
            "figure": "delay",
            "claim": claim,
            "verdict": verdict({"with OFDM": found}, "for delays {} samples"),
            "evidence": {"OFDM": found.evidence},
        }


def _by_protocol(rows: list[Row]) -> dict[str, Curve]:
    return {
        name: {row["timing_offset"]: row for row in rows if row["protocol"] == name}
        for name in _PROTOCOLS
    }


def _similar_to_no_delay(curve: Curve) -> Finding:
    losses = {delay: Estimate.of(row, "loss") for delay, row in curve.items()}
    supports = {delay: similar(loss, losses[0]) for delay, loss in losses.items() if delay}
    return Finding(supports, ", ".join(f"{losses[x].value:.3g} at {x}" for x in _QUICK_DELAYS))
