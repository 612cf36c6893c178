"""The scenarios behind every figure, and the curves that their results form."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from twrc.emulator.experiments.sweeps.point import Row
from twrc.emulator.scenario.scenario import Scenario

PROTOCOLS = ("hdmf", "pnc", "dmf", "anc", "hdmf-plus")
PHASES = ("random", "aligned")

Curve = dict[float, Row]
"""The rows of one protocol, by x, in rising order."""


@dataclass(frozen=True)
class Experiment:
    """A sweep of every protocol, with random and with aligned phase, along one axis.

    `axis` is a scenario key or "relative_gain". `xs` are its values, and `quick_xs` those of a
    quick run. `keys` are the scenario keys that stay fixed.
    """

    title: str
    axis: str
    xs: tuple[float, ...]
    quick_xs: tuple[float, ...]
    keys: dict[str, Any]

    def keys_at(self, x: float) -> dict[str, Any]:
        """Return the scenario keys at one value of the axis.

        A relative gain x = log10(E|h_b|/E|h_a|) gives B's link 10x dB and A's link −10x dB, so the
        product of the two gains stays 1.
        """
        if self.axis == "relative_gain":
            return self.keys | {"gain_a_db": 0 - round(10 * x), "gain_b_db": round(10 * x)}
        return self.keys | {self.axis: x}


def _against_gain(fading: str, name: str, ebn0_db: int) -> Experiment:
    return Experiment(
        f"QPSK, {name}, Eb/N0 = {ebn0_db} dB",
        "relative_gain",
        tuple(tenths / 10 for tenths in range(-7, 8)),
        (-0.7, -0.4, -0.2, 0.0, 0.2, 0.4, 0.7),
        {"fading": fading, "ebn0_db": ebn0_db},
    )


_DECIBELS = (5.0, 10.0, 15.0, 20.0, 25.0, 30.0)

EXPERIMENTS = {
    "rayleigh-15db": _against_gain("rayleigh", "Rayleigh fading", 15),
    "rayleigh-25db": _against_gain("rayleigh", "Rayleigh fading", 25),
    "unfaded-10db": _against_gain("none", "no fading", 10),
    "unfaded-15db": _against_gain("none", "no fading", 15),
    "bpsk": Experiment(
        "BPSK, Rayleigh fading, equal gains",
        "ebn0_db",
        tuple(5 + 2.5 * step for step in range(11)),
        _DECIBELS,
        {"modulation": "bpsk"},
    ),
    "qpsk": Experiment("QPSK, Rayleigh fading, equal gains", "ebn0_db", _DECIBELS, _DECIBELS, {}),
    "pilots": Experiment(
        "QPSK, Rayleigh fading, channels estimated from 16 pilots",
        "ebn0_db",
        _DECIBELS,
        _DECIBELS,
        {"csi": "pilots", "pilot_symbols": 16},
    ),
    "timing": Experiment(
        "QPSK, Rayleigh fading, Eb/N0 = 25 dB, B late at the relay",
        "timing_offset",
        (0.0, 0.1, 0.2, 0.3, 0.4, 0.5),
        (0.0, 0.1, 0.3, 0.5),
        {"ebn0_db": 25},
    ),
}


def points(quick: bool, slots: int, seed: int) -> Iterator[tuple[Row, Scenario]]:
    """Yield each point's place in the figures, and its scenario."""
    for name, experiment in EXPERIMENTS.items():
        xs = experiment.quick_xs if quick else experiment.xs
        for phase, protocol, x in itertools.product(PHASES, PROTOCOLS, xs):
            keys: dict[str, Any] = {**experiment.keys_at(x), "phase": phase, "protocol": protocol}
            yield {"experiment": name, "x": x}, Scenario(**keys, slots=slots, seed=seed)


class ExperimentCurves:
    """The rows of all the experiments, grouped by experiment, phase and protocol."""

    def __init__(self, rows: list[Row]) -> None:
        self._curves: dict[tuple[str, str, str], Curve] = defaultdict(dict)
        for row in rows:
            self._curves[row["experiment"], row["phase"], row["protocol"]][row["x"]] = row

    def of(self, experiment: str, phase: str) -> dict[str, Curve]:
        """Return the curve of each protocol."""
        return {protocol: self._curves[experiment, phase, protocol] for protocol in PROTOCOLS}
