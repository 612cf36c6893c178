"""What each link of a chain lost, and what each relay sent, in the last slots."""

import math
import statistics
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from twrc.channel.kernels.arrays import IntegerRows
from twrc.emulator.ui.dashboard.trends import CHOICES, DIRECTIONS

# Losses come in bursts, so the figures would jump about over a shorter span.
SPAN_SLOTS = 2000
# A link is called weak if a lower bound on its loss is more than this many times the median loss of
# the other links.
_STANDING_OUT = 1.25


class Hops(NamedTuple):
    """The counts of a chain over `slots` slots.

    `sent` and `lost` count frames, with the axes (link, direction). `choices` counts slots, with
    the axes (relay, choice).
    """

    slots: int
    sent: IntegerRows
    lost: IntegerRows
    choices: IntegerRows

    def loss(self, link: int) -> float | None:
        """Return the fraction of frames that a link lost, over both directions."""
        sent = int(self.sent[link].sum())
        return int(self.lost[link].sum()) / sent if sent else None

    def weak_link(self) -> int | None:
        """Return the link that loses most, or None if its excess could be chance.

        A link that lost n of N frames is ranked by the lower bound (n − 3·√n) / N.
        """
        # Few frames reach the links beyond a bad one, so their raw loss is unreliable.
        sent, lost = self.sent.sum(axis=1).tolist(), self.lost.sum(axis=1).tolist()
        least = [
            (n - 3 * math.sqrt(max(n, 0))) / max(of, 1) for n, of in zip(lost, sent, strict=True)
        ]
        worst = int(np.argmax(least))
        others = [self.loss(link) or 0 for link in range(len(sent)) if link != worst]
        return worst if least[worst] > _STANDING_OUT * statistics.median(others) else None


class RecentHops:
    """Finds the recent counts of a chain by subtracting an earlier result from the newest."""

    def __init__(self) -> None:
        self._totals: deque[Hops] = deque()

    def add(self, result: dict[str, Any]) -> Hops:
        """Return the counts since at least `SPAN_SLOTS` ago, or since the run began."""
        now = _totals(result)
        if not self._totals:
            self._totals.append(Hops(0, *(0 * each for each in now[1:])))
        if now.slots > self._totals[-1].slots:
            self._totals.append(now)
        while len(self._totals) > 1 and now.slots - self._totals[1].slots >= SPAN_SLOTS:
            self._totals.popleft()
        then = self._totals[0]
        since = (new - old for new, old in zip(now[1:], then[1:], strict=True))
        return Hops(now.slots - then.slots, *since)


def _totals(result: dict[str, Any]) -> Hops:
    sent, passed = (
        np.array([[link[way][count] for way in DIRECTIONS] for link in result["links"]])
        for count in ("sent", "passed")
    )
    choices = np.array([[relay.get(name, 0) for name in CHOICES] for relay in result["relays"]])
    return Hops(result["slots"], sent, sent - passed, choices)
