"""The kinds of statement that the paper makes about its curves, each as a test of the data."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

from twrc.emulator.experiments.reproduction.experiments import Curve
from twrc.emulator.experiments.reproduction.judging import (
    SIMILAR,
    Estimate,
    Finding,
    Support,
    all_of,
    below,
    overall,
    similar,
)
from twrc.emulator.experiments.theory import end_to_end_ser

Data = Callable[[str], dict[str, Curve]]
"""Returns an experiment's curve for each protocol, at one phase."""

Test = Callable[[Data], Finding]


def lower(
    experiment: str,
    rate: str,
    winners: Sequence[str],
    losers: Sequence[str],
    at: float,
    where: Callable[[float], bool] = lambda x: True,
) -> Test:
    """Return a test that each of `winners` has a lower rate than each of `losers`.

    Only the x values that `where` accepts are judged. The report quotes the rates at x = `at`.
    """

    def test(data: Data) -> Finding:
        curves = data(experiment)

        def judge(x: float) -> Support:
            uppers = [Estimate.of(curves[name][x], rate) for name in losers]
            return all_of(*(below(Estimate.of(curves[name][x], rate), *uppers) for name in winners))

        supports = {x: judge(x) for x in curves[winners[0]] if where(x)}
        return Finding(supports, _quote(curves, [*winners, *losers], rate, at))

    return test


def alike(experiment: str, names: tuple[str, str], reach: float) -> Test:
    """Return a test that two protocols have a similar PER for |x| up to `reach`."""

    def test(data: Data) -> Finding:
        curves = data(experiment)
        supports = {
            x: similar(*(Estimate.of(curves[name][x], "per") for name in names))
            for x in curves[names[0]]
            if abs(x) <= reach
        }
        return Finding(supports, _quote(curves, names, "per", reach))

    return test


def extreme_at_equal_gains(experiment: str, names: Sequence[str], highest: bool = False) -> Test:
    """Return a test that each protocol's PER is lowest, or highest, at x = 0."""

    def test(data: Data) -> Finding:
        curves = [data(experiment)[name] for name in names]
        supports = []
        for curve in curves:
            pairs = [[Estimate.of(curve[at], "per") for at in (0, x)] for x in curve if x]
            supports.append(overall([below(*(p[::-1] if highest else p)) for p in pairs]))
        pick = max if highest else min
        extremes = [pick(curve.values(), key=lambda row: row["per"]) for curve in curves]
        evidence = "; ".join(
            f"{name} {curve[0]['per']:.3g} at 0"
            + (f", {row['per']:.3g} at {row['x']:g}" if row["per"] != curve[0]["per"] else "")
            for name, curve, row in zip(names, curves, extremes, strict=True)
        )
        return Finding({0.0: all_of(*supports)}, evidence)

    return test


def improves(before: str, after: str, names: Sequence[str], at: float) -> Test:
    """Return a test that each protocol's PER is lower in experiment `after` than in `before`."""

    def test(data: Data) -> Finding:
        old, new = data(before), data(after)
        supports = {
            x: all_of(*(below(*(Estimate.of(c[n][x], "per") for c in (new, old))) for n in names))
            for x in old[names[0]]
        }
        steps = (f"{n} {old[n][at]['per']:.3g} → {new[n][at]['per']:.3g}" for n in names)
        return Finding(supports, f"at {at:g}: " + ", ".join(steps))

    return test


def mostly_free_of_errors(experiment: str, names: Sequence[str]) -> Test:
    """Return a test that each protocol has no damaged frame at more than half of the points."""

    def test(data: Data) -> Finding:
        curves = data(experiment)
        points = len(curves[names[0]])
        clean = {name: sum(not row["per"] for row in curves[name].values()) for name in names}
        support = Support.FOR if 2 * min(clean.values()) > points else Support.AGAINST
        counts = ", ".join(f"{name} {count}" for name, count in clean.items())
        return Finding({0.0: support}, f"points with no error, out of {points}: {counts}")

    return test


def ser_falls(names: Sequence[str]) -> Test:
    """Return a test that each protocol's SER falls from every point to the next."""

    def test(data: Data) -> Finding:
        curves = data("bpsk")
        supports = {
            x: all_of(
                *(below(*(Estimate.of(curves[n][at], "ser") for at in (x, last))) for n in names)
            )
            for last, x in itertools.pairwise(curves[names[0]])
        }
        return Finding(supports, _quote(curves, names, "ser", 30))

    return test


def ser_falls_faster(names: Sequence[str], slower: str) -> Test:
    """Return a test that each protocol's SER falls much faster than that of `slower`.

    From 5 to 30 dB, it must fall by more than SIMILAR times the factor by which `slower` does.
    """

    def test(data: Data) -> Finding:
        falls = {
            name: Estimate.of(curve[5], "ser").over(Estimate.of(curve[30], "ser"))
            for name, curve in data("bpsk").items()
        }
        support = below(falls[slower].times(SIMILAR), *(falls[name] for name in names))
        factors = ", ".join(f"{name} {falls[name].value:.0f}" for name in (*names, slower))
        return Finding({0.0: support}, f"factor by which the SER falls from 5 to 30 dB: {factors}")

    return test


def theory_matches(data: Data) -> Finding:
    """Test that HDMF's measured SER is similar to the closed form."""
    ratios = {
        x: Estimate.of(row, "ser").times(1 / float(end_to_end_ser(x)))
        for x, row in data("bpsk")["hdmf"].items()
    }
    supports = {x: similar(ratio, Estimate.exactly(1)) for x, ratio in ratios.items()}
    quoted = ", ".join(f"{ratios[x].value:.2f} at {x} dB" for x in (5, 15, 30))
    return Finding(supports, f"simulated SER divided by theory: {quoted}")


def falls_back_to_direct(data: Data) -> Finding:
    """Test that with a timing offset HDMF forwards directly more often, and in most slots."""

    def share(row: dict[str, Any]) -> Estimate:
        direct = row["direct_a"] + row["direct_b"]
        margin = 1.96 * (direct * (1 - direct) / row["slots"]) ** 0.5
        return Estimate(direct, direct - margin, direct + margin)

    shares = {x: share(row) for x, row in data("timing")["hdmf"].items()}
    supports = {
        x: all_of(below(Estimate.exactly(0.5), shares[x]), below(shares[0], shares[x]))
        for x in shares
        if x
    }
    quoted = ", ".join(f"{shares[x].value:.2f} at {x:g}" for x in (0, 0.3, 0.5))
    return Finding(supports, f"fraction of slots forwarded directly: {quoted}")


def _quote(curves: dict[str, Curve], names: Sequence[str], rate: str, at: float) -> str:
    return f"at {at:g}: " + ", ".join(f"{name} {curves[name][at][rate]:.3g}" for name in names)
