"""Recent rates, from the running totals of successive snapshots."""

import math
from collections import deque
from typing import Any

import numpy as np

from twrc.emulator.ui.dashboard import style
from twrc.nodes.settings.radio import QUEUED_SCHEDULES

CHOICES = ("differential", "direct_a", "direct_b", "amplified", "soft", "silent")
DIRECTIONS = ("a_to_b", "b_to_a")

_POINTS = 120
# A rate spans at least this many slots, once the run has had them.
_SPAN_SLOTS = 400


class Trends:
    """Keeps one point for each snapshot in which slots have passed. Make a new one for each run."""

    def __init__(self) -> None:
        self._totals: deque[dict[str, float]] = deque(maxlen=_SPAN_SLOTS)
        self._points: deque[dict[str, float]] = deque(maxlen=_POINTS)

    def add(self, snapshot: dict[str, Any]) -> dict[str, Any]:
        """Take in a snapshot, and return every point so far as columns."""
        now = _totals(snapshot["result"]) | {"silent": _silent_turns(snapshot)}
        if not self._totals:
            self._totals.append(dict.fromkeys(now, 0.0))
        if now["slot"] > self._totals[-1]["slot"]:
            while len(self._totals) > 1 and now["slot"] - self._totals[1]["slot"] >= _SPAN_SLOTS:
                self._totals.popleft()
            since = {key: value - self._totals[0][key] for key, value in now.items()}
            self._points.append({**_rates(since), **_queues(snapshot), "slot": now["slot"]})
            self._totals.append(now)
        keys = self._points[0] if self._points else ()
        return {key: np.array([point[key] for point in self._points], float) for key in keys}


def _totals(result: dict[str, Any]) -> dict[str, float]:
    totals = {"slot": result["slots"], **{name: result["relay"].get(name, 0) for name in CHOICES}}
    for way in DIRECTIONS:
        for count in ("offered", "forwarded", "delivered", "missed"):
            totals[f"{count}_{way}"] = result[way][count]
        totals[f"bytes_{way}"] = (result[way]["goodput_bytes_per_slot"] or 0) * result["slots"]
    return totals


def _silent_turns(snapshot: dict[str, Any]) -> int:
    """Return how often a relay sent nothing in its turn to send.

    A result also counts as silent the slots in which the relay listens, and so decides nothing. A
    relay with queues always sends if it can, so none of its silent slots is a decision.
    """
    result, cycle = snapshot["result"], style.cycle_of(snapshot)
    if result["scenario"]["schedule"] in QUEUED_SCHEDULES:
        return 0
    slots = result["slots"]
    turns = sum(len(range(turn, slots + 1, cycle.slots)) for turn in set(cycle.forwarded))
    return int(result["relay"]["silent"] - (slots - turns))


def _rates(since: dict[str, float]) -> dict[str, float]:
    choices = sum(since[name] for name in CHOICES)
    rates = {name: since[name] / max(choices, 1) for name in CHOICES}
    for way in DIRECTIONS:
        for name, count in (("per", "forwarded"), ("loss", "offered")):
            frames = since[f"{count}_{way}"]
            rates[f"{name}_{way}"] = 1 - since[f"delivered_{way}"] / frames if frames else math.nan
        missed = since[f"missed_{way}"]
        rates[f"missed_{way}"] = missed / max(missed + since[f"offered_{way}"], 1)
        rates[f"goodput_{way}"] = since[f"bytes_{way}"] / since["slot"]
    return rates


def _queues(snapshot: dict[str, Any]) -> dict[str, float]:
    queues = {}
    for way, relayed in zip(DIRECTIONS, snapshot["relay_queues"], strict=True):
        queues[f"source_{way}"] = snapshot["source_queues"].get(way[0], 0)
        queues[f"relay_{way}"] = relayed
    return queues
