"""The aligned reports from which every measure is computed."""

from dataclasses import dataclass

from twrc.nodes.mac.reports.heard import HeardReport
from twrc.nodes.mac.reports.relayed import RelayedReport
from twrc.nodes.mac.reports.sent import SentReport


@dataclass(frozen=True, slots=True)
class Scored:
    """All nodes' reports on consecutive uplink slots, and on the downlink slot after each.

    Each report has one row for each slot from `first_slot` on. Each pair has A's report first.
    """

    first_slot: int
    sent: tuple[SentReport, SentReport]
    relayed: RelayedReport
    heard: tuple[HeardReport, HeardReport]


def rate(amount: float, total: float) -> float | None:
    """Return amount/total, or None if there is nothing to divide by."""
    return amount / total if total else None
