"""The rules that turn measurements into a verdict on a claim. All claims use the same rules."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from twrc.emulator.experiments.sweeps.point import Row

SIMILAR = 1.5
"""Two values are similar, or one is about the other, if they are within this factor."""


class Estimate(NamedTuple):
    """A value and its 95% interval."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, row: Row, rate: str) -> "Estimate":
        return cls(row[rate], row[f"{rate}_low"], row[f"{rate}_high"])

    @classmethod
    def exactly(cls, value: float) -> "Estimate":
        return cls(value, value, value)

    def times(self, factor: float) -> "Estimate":
        return Estimate(*(factor * part for part in self))

    def over(self, other: "Estimate") -> "Estimate":
        """Return the ratio, with the widest interval that the two allow."""
        pairs = (self.value, other.value), (self.low, other.high), (self.high, other.low)
        return Estimate(*(top / bottom if bottom else math.inf for top, bottom in pairs))


class Support(Enum):
    """What one point says about a claim."""

    AGAINST = 0
    UNCLEAR = 1
    FOR = 2


def below(lower: Estimate, *uppers: Estimate) -> Support:
    """Judge whether `lower` is below all `uppers`. Only disjoint intervals count against that."""
    if any(lower.low > upper.high for upper in uppers):
        return Support.AGAINST
    return Support.FOR if all(lower.value < upper.value for upper in uppers) else Support.UNCLEAR


def similar(first: Estimate, second: Estimate) -> Support:
    """Judge whether two values are equal, or within the factor SIMILAR."""
    if first.value == second.value:
        return Support.FOR
    return all_of(below(first, second.times(SIMILAR)), below(second, first.times(SIMILAR)))


def all_of(*supports: Support) -> Support:
    """Judge a claim that needs all of its parts to hold. It is as weak as its weakest part."""
    return min(supports, key=lambda support: support.value)


def overall(supports: Sequence[Support]) -> Support:
    """Judge several points together: none may be against the claim, and most must be for it."""
    if Support.AGAINST in supports:
        return Support.AGAINST
    return Support.FOR if 2 * supports.count(Support.FOR) > len(supports) else Support.UNCLEAR


@dataclass(frozen=True)
class Finding:
    """What one experiment says about a claim.

    `supports` holds the judgement of each point, by rising x. `evidence` quotes measured values.
    """

    supports: Mapping[float, Support]
    evidence: str


def verdict(findings: Mapping[str, Finding], span: str) -> str:
    """Return "holds", "holds only …" or "does not hold".

    The keys of `findings` are the conditions of the experiments, such as "with random phase".
    `span` is a format, such as "{} dB", into which a range "from … to …" is put.
    """
    stretches = {condition: _ranges(found.supports) for condition, found in findings.items()}
    limits = {}
    for condition, found in stretches.items():
        if found == [list(findings[condition].supports)]:
            limits[condition] = ""
        elif found:
            limits[condition] = " " + span.format(
                " and ".join(f"from {xs[0]:g} to {xs[-1]:g}" for xs in found)
            )
    if not limits:
        return "does not hold"
    if len(limits) == len(findings) and len(shared := set(limits.values())) == 1:
        return f"holds only{limit}" if (limit := shared.pop()) else "holds"
    return "holds only " + ", or ".join(condition + limit for condition, limit in limits.items())


def _ranges(supports: Mapping[float, Support]) -> list[list[float]]:
    """Return the runs of consecutive x values over which the claim holds.

    A run of a single point is left out, unless the claim is about that point alone.
    """
    runs: list[list[float]] = [[]]
    for x, support in supports.items():
        if support is Support.AGAINST:
            runs.append([])
        else:
            runs[-1].append(x)
    long_enough = (run for run in runs if len(run) >= min(2, len(supports)))
    return [run for run in long_enough if overall([supports[x] for x in run]) is Support.FOR]
