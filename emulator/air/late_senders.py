"""Noticing a radio that sends bursts on a paced air which expects a continuous stream."""

import logging
import math
from collections import defaultdict

from twrc.emulator.air.lockstep import Lockstep
from twrc.emulator.air.radio import AirRadio

log = logging.getLogger(__name__)

_LATE_S = 0.05
# One pause is no habit. So many late blocks are, if at least this much time lies between them.
_LATE_BLOCKS, _APART_S = 4, 0.25


class LateSenders:
    """Warns once if a live radio's samples keep coming long after they were due.

    samples_per_s: the pace, which is infinite on an air that has none.
    """

    def __init__(self, lockstep: Lockstep, samples_per_s: float) -> None:
        self._lockstep, self._late_samples = lockstep, _LATE_S * samples_per_s
        live = [radio for radio in lockstep.senders.values() if radio.live and not radio.bursty]
        self._watched = live if math.isfinite(samples_per_s) else []
        # The number of the last block of each radio that was overdue at the last review
        self._overdue: dict[AirRadio, int] = {}
        self._late_at_s = defaultdict[AirRadio, list[float]](list)

    def review(self, now_s: float) -> None:
        """Look at the radios. Call this many times a second."""
        for radio, block in self._overdue.items():
            times_s = self._late_at_s[radio]
            if radio.last_block != block and (not times_s or now_s - times_s[-1] >= _APART_S):
                times_s.append(now_s)
            if len(times_s) == _LATE_BLOCKS:
                log.warning(
                    "%s's samples keep coming long after they were due, which holds the air up; "
                    "if it sends nothing between its packets, give --bursts %s",
                    *(radio.name, radio.name),
                )
                self._watched = []
                break
        due = self._lockstep.paced_to - self._late_samples
        self._overdue = {r: r.last_block for r in self._watched if r.sends and r.sent_to < due}
