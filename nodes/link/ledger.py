"""What an endpoint tells the channel about the data that it carries."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from twrc.nodes.link.service import Service


class Ledger:
    """Counts the data that has been delivered to the services, for the next reply to the channel.

    received_bytes: the total of the whole run.
    datagrams: how many have been delivered since the last report.
    delays: the delay in slots of each flow message that has not been reported yet.
    """

    def __init__(self, services: Sequence[Service]) -> None:
        self.received_bytes = self.datagrams = 0
        self.delays: list[int] = []
        self._services = [service for service in services if service.in_flows]
        self._reported_bytes = self._reported_drops = 0

    def report(self) -> dict[str, Any]:
        """Return the counts since the last report, as the `carried` field of a reply."""
        report: dict[str, Any] = {}
        if self.received_bytes > self._reported_bytes:
            report["bytes"] = self.received_bytes - self._reported_bytes
            self._reported_bytes = self.received_bytes
        if self.datagrams:
            report["datagrams"], self.datagrams = self.datagrams, 0
        if self.delays:
            report["delays"], self.delays = self.delays[:4096], self.delays[4096:]
        if (
            self._services
            and (drops := sum(s.drops for s in self._services)) != self._reported_drops
        ):
            self._reported_drops = drops
            new = sum((each.new_drops() for each in self._services), Counter[tuple[str, str]]())
            for (way, cause), count in new.items():
                report.setdefault(f"drops_{way}", {})[cause] = count
            if sizes := [size for each in self._services for size in each.new_recalls()]:
                report["recalled"] = {"bytes": sum(sizes), "datagrams": len(sizes)}
        return report
