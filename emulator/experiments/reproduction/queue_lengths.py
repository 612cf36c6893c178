"""The paper's queue experiment: its figure, and its claims for each of the two queues."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from twrc.emulator.experiments.queues.analysis import queues
from twrc.emulator.experiments.reproduction.judging import (
    Estimate,
    Finding,
    all_of,
    below,
    similar,
    verdict,
)
from twrc.emulator.experiments.sweeps.drawing import new_figure, save, style
from twrc.emulator.experiments.sweeps.point import Row

_QUEUES = {"queue_rb": "The relay's queue for B", "queue_a": "A's queue"}
_SCHEMES = ("hdmf", "dnc")


def measure_queues(quick: bool, seed: int) -> list[Row]:
    """Return a flat row for each scheme and ε, at the paper's load."""
    margins = (0.25, 0.5, 1.0) if quick else (0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0)
    periods = 200_000 if quick else 5_000_000
    return [
        {key: row[key] for key in ("scheme", "epsilon", "rate_scale")}
        | {f"{by}_{queue}": row[by][queue] for by in ("chain", "simulation") for queue in _QUEUES}
        for row in queues(scheme=_SCHEMES, epsilon=margins, periods=periods, seed=seed)["rows"]
    ]


def draw_queues(folder: Path, rows: list[Row]) -> None:
    """Draw both queues against ε."""
    figure, (panels,) = new_figure(1, 2)
    for axes, (queue, name) in zip(panels, _QUEUES.items(), strict=True):
        for index, scheme in enumerate(_SCHEMES):
            chain, simulated = (
                _by_margin(rows, scheme, f"{by}_{queue}") for by in ("chain", "simulation")
            )
            line, dots = style(index) | {"marker": ""}, style(index) | {"linestyle": ""}
            axes.plot(list(chain), list(chain.values()), label=f"{scheme}, chain", **line)
            axes.plot(list(chain), list(simulated.values()), label=f"{scheme}, simulation", **dots)
        axes.set(title=name, xlabel="Spare capacity ε", ylabel="Mean length (frames)", ylim=0)
    save(figure, folder / "queues.png", "Queues at 0.5 frames per period and 20 dB")


def judge_queues(rows: list[Row]) -> Iterator[dict[str, Any]]:
    """Yield each claim with its verdict. The chain's values are exact, so they decide."""
    for queue, name in _QUEUES.items():
        lengths = [_by_margin(rows, scheme, f"chain_{queue}") for scheme in _SCHEMES]
        hdmf, dnc = ({x: Estimate.exactly(y) for x, y in each.items()} for each in lengths)
        savings = {x: dnc[x].value - hdmf[x].value for x in hdmf}
        first, last = min(hdmf), max(hdmf)
        findings = {
            "is shorter under HDMF than under DNC": Finding(
                {x: below(hdmf[x], dnc[x]) for x in hdmf},
                f"at ε = 0.5: hdmf {hdmf[0.5].value:.2f}, dnc {dnc[0.5].value:.2f} frames",
            ),
            "is shorter by about 0.5 frames": Finding(
                {
                    x: similar(Estimate.exactly(y), Estimate.exactly(0.5))
                    for x, y in savings.items()
                },
                f"dnc − hdmf: {savings[first]:.2f} at ε = {first:g}, "
                f"{savings[last]:.2f} at {last:g}",
            ),
            "shrinks as ε grows, under HDMF and DNC": Finding(
                {
                    x: all_of(below(hdmf[x], hdmf[before]), below(dnc[x], dnc[before]))
                    for before, x in itertools.pairwise(hdmf)
                },
                f"from ε = {first:g} to {last:g}: hdmf {hdmf[first].value:.2f} → "
                f"{hdmf[last].value:.2f}, dnc {dnc[first].value:.2f} → {dnc[last].value:.2f}",
            ),
        }
        for claim, finding in findings.items():
            yield {
                "figure": "queues",
                "claim": f"{name} {claim}",
                "verdict": verdict({"": finding}, "for ε {}"),
                "evidence": {"Markov chain": finding.evidence},
            }


def _by_margin(rows: list[Row], scheme: str, column: str) -> dict[float, float]:
    return {row["epsilon"]: row[column] for row in rows if row["scheme"] == scheme}
