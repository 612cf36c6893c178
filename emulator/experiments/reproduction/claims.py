"""The paper's claims about error rates, in our words, each with its test."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from twrc.emulator.experiments.reproduction import comparisons
from twrc.emulator.experiments.reproduction.comparisons import (
    Test,
    alike,
    extreme_at_equal_gains,
    improves,
    lower,
)
from twrc.emulator.experiments.reproduction.experiments import PHASES, ExperimentCurves
from twrc.emulator.experiments.reproduction.judging import verdict

_FOUR = ("hdmf", "pnc", "dmf", "anc")
_RIVALS = _FOUR[1:]
_GAINS = "for relative gains {}"
_DECIBELS = "{} dB"
_OFFSETS = "for offsets {} symbols"


@dataclass(frozen=True)
class Topic:
    """The claims about one figure. `span` is a format that names a range of its x axis."""

    figure: str
    span: str
    claims: dict[str, Test]


_TOPICS = (
    Topic(
        "rayleigh-15db",
        _GAINS,
        {
            "ANC and PNC have the highest PER, so DMF is below both": lower(
                "rayleigh-15db", "per", ["hdmf", "dmf"], ["pnc", "anc"], at=0
            ),
            "ANC and PNC do best at equal gains": extreme_at_equal_gains(
                "rayleigh-15db", ["anc", "pnc"]
            ),
            "HDMF does best at equal gains": extreme_at_equal_gains("rayleigh-15db", ["hdmf"]),
            "HDMF has the lowest PER of the four": lower(
                "rayleigh-15db", "per", ["hdmf"], _RIVALS, at=0
            ),
        },
    ),
    Topic(
        "rayleigh-25db",
        _GAINS,
        {
            "All four improve from 15 to 25 dB": improves(
                "rayleigh-15db", "rayleigh-25db", _FOUR, at=0
            ),
            "PNC's PER is below DMF's": lower("rayleigh-25db", "per", ["pnc"], ["dmf"], at=0),
            "HDMF has the lowest PER of the four": lower(
                "rayleigh-25db", "per", ["hdmf"], _RIVALS, at=0
            ),
            "HDMF also has the lowest loss of the four (not in the paper)": lower(
                "rayleigh-25db", "loss", ["hdmf"], _RIVALS, at=0
            ),
            "hdmf-plus loses less than all four (not in the paper)": lower(
                "rayleigh-25db", "loss", ["hdmf-plus"], _FOUR, at=0
            ),
        },
    ),
    Topic(
        "unfaded-10db",
        _GAINS,
        {
            "HDMF and PNC are similar from −0.4 to 0.4": alike(
                "unfaded-10db", ("hdmf", "pnc"), reach=0.4
            ),
            "HDMF and PNC do best at equal gains": extreme_at_equal_gains(
                "unfaded-10db", ["hdmf", "pnc"]
            ),
            "DMF has a lower PER than PNC at gains of ±0.7": lower(
                "unfaded-10db", "per", ["dmf"], ["pnc"], 0.7, lambda x: abs(x) == 0.7
            ),
            "DMF has a lower PER than HDMF at gains of ±0.7": lower(
                "unfaded-10db", "per", ["dmf"], ["hdmf"], 0.7, lambda x: abs(x) == 0.7
            ),
            "DMF does worse than HDMF and PNC at equal gains": lower(
                "unfaded-10db", "per", ["hdmf", "pnc"], ["dmf"], 0, lambda x: x == 0
            ),
            "ANC has the highest PER": lower("unfaded-10db", "per", _FOUR[:3], ["anc"], at=0),
        },
    ),
    Topic(
        "unfaded-15db",
        _GAINS,
        {
            "ANC improves from 10 to 15 dB": improves("unfaded-10db", "unfaded-15db", ["anc"], 0),
            "ANC's PER is below DMF's": lower("unfaded-15db", "per", ["anc"], ["dmf"], at=0.4),
            "HDMF and PNC improve from 10 to 15 dB": improves(
                "unfaded-10db", "unfaded-15db", ["hdmf", "pnc"], at=0
            ),
            "HDMF and PNC make no error over most of the range": comparisons.mostly_free_of_errors(
                "unfaded-15db", ["hdmf", "pnc"]
            ),
        },
    ),
    Topic(
        "bpsk",
        _DECIBELS,
        {
            "Every SER falls as Eb/N0 rises": comparisons.ser_falls(_FOUR),
            "Below 10 dB, DMF has the lowest SER": lower(
                "bpsk", "ser", ["dmf"], ["hdmf", "pnc", "anc"], 5, lambda x: x < 10
            ),
            "The SER of HDMF and PNC falls much faster than DMF's": comparisons.ser_falls_faster(
                ["hdmf", "pnc"], "dmf"
            ),
            "Above 25 dB, ANC's SER is below DMF's": lower(
                "bpsk", "ser", ["anc"], ["dmf"], 30, lambda x: x > 25
            ),
            "Above 10 dB, HDMF has the lowest SER of the four": lower(
                "bpsk", "ser", ["hdmf"], _RIVALS, 20, lambda x: x > 10
            ),
        },
    ),
    Topic("theory", _DECIBELS, {"The closed form matches HDMF's SER": comparisons.theory_matches}),
    Topic(
        "timing",
        _OFFSETS,
        {
            "With B late, HDMF falls back to direct forwarding": comparisons.falls_back_to_direct,
            "With a timing offset, HDMF has a lower PER than PNC and ANC": lower(
                "timing", "per", ["hdmf"], ["pnc", "anc"], 0.3, lambda x: x > 0
            ),
            "With a timing offset, HDMF has a lower loss than PNC and ANC": lower(
                "timing", "loss", ["hdmf"], ["pnc", "anc"], 0.3, lambda x: x > 0
            ),
        },
    ),
)


def judge_error_rates(curves: ExperimentCurves) -> Iterator[dict[str, Any]]:
    """Yield each claim with its figure, its verdict and its evidence."""
    for topic in _TOPICS:
        for claim, test in topic.claims.items():
            found = {phase: test(functools.partial(curves.of, phase=phase)) for phase in PHASES}
            conditions = {f"with {phase} phase": finding for phase, finding in found.items()}
            yield {
                "figure": topic.figure,
                "claim": claim,
                "verdict": verdict(conditions, topic.span),
                "evidence": {f"{phase} phase": found[phase].evidence for phase in PHASES},
            }
