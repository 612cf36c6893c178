"""Counts of the user's own data that the link carried, from the endpoints' reports."""

import math
from collections import Counter
from typing import Any

from twrc.channel.topology import ENDPOINTS

CAUSES = (
    "queue_full",
    "queue_delay",
    "kernel",
    "expired",
    "outage",
    "lost",
    "unwanted",
    "undeliverable",
)
_DIRECTIONS = ("a_to_b", "b_to_a")
_MAX_COUNT = 2**32
# Longer delays are rounded down to this many leading bits, so that few distinct ones are kept.
_DELAY_BITS = 10


class _Direction:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.drops: Counter[str] = Counter()
        self._delays: Counter[int] = Counter()
        self._total_slots = self._most_slots = 0

    def add_delay(self, slots: int) -> None:
        shift = max(slots.bit_length() - _DELAY_BITS, 0)
        self._delays[slots >> shift << shift] += 1
        self._total_slots += slots
        self._most_slots = max(self._most_slots, slots)

    def describe(self, slot_ms: float) -> dict[str, Any]:
        delays = None
        if count := self._delays.total():
            slots = {
                "mean": self._total_slots / count,
                "median": self._delay_at_rank(math.ceil(count / 2)),
                "p99": self._delay_at_rank(math.ceil(count * 0.99)),
                "max": self._most_slots,
            }
            delays = {name: value * slot_ms for name, value in slots.items()}
        return {
            "bytes": self.counts["bytes"],
            "datagrams": self.counts["datagrams"],
            "drops": {cause: self.drops[cause] for cause in CAUSES},
            "delay_ms": delays,
        }

    def _delay_at_rank(self, rank: int) -> int:
        for slots in sorted(self._delays):
            if (rank := rank - self._delays[slots]) <= 0:
                break
        return slots


class Carried:
    """Adds up the `carried` field of the endpoints' replies.

    The field comes from the network, so a value of the wrong type or range is ignored.
    """

    def __init__(self, slot_ms: float) -> None:
        self._slot_ms = slot_ms
        self._directions = _Direction(), _Direction()

    def add(self, role: str, report: dict[str, Any]) -> None:
        """Add the `carried` field of one reply from the node `role`."""
        if role not in ENDPOINTS:
            return
        source = ENDPOINTS.index(role)
        outgoing, incoming = self._directions[source], self._directions[1 - source]
        _add(incoming.counts, report, ("bytes", "datagrams"))
        # These were reported as delivered, but their destination then refused them.
        if "recalled" in report:
            recalled: Counter[str] = Counter()
            _add(recalled, report["recalled"], ("bytes", "datagrams"))
            incoming.counts -= recalled
        _add(outgoing.drops, report.get("drops_out"), CAUSES)
        _add(incoming.drops, report.get("drops_in"), CAUSES)
        if isinstance(delays := report.get("delays"), list):
            for slots in filter(_is_count, delays):
                incoming.add_delay(slots)

    def measures(self) -> dict[str, Any]:
        """Return the result's `carried`."""
        described = (each.describe(self._slot_ms) for each in self._directions)
        return dict(zip(_DIRECTIONS, described, strict=True))


def _is_count(value: Any) -> bool:
    return type(value) is int and 0 <= value < _MAX_COUNT


def _add(totals: Counter[str], counts: Any, names: tuple[str, ...]) -> None:
    for name in names if isinstance(counts, dict) else ():
        if _is_count(counts.get(name)):
            totals[name] += counts[name]
