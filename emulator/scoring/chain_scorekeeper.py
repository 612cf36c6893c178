"""Following each frame along a chain of relays, through the nodes' reports."""

import numpy as np

from twrc.emulator.scoring.scorekeeper import Relayed, Scorekeeper, take
from twrc.nodes.mac.reports.heard import HeardReport, Outcome
from twrc.nodes.mac.reports.relayed import RELAYED
from twrc.nodes.mac.reports.sent import Offer, SentReport
from twrc.nodes.settings.radio import RadioSettings


class ChainScorekeeper(Scorekeeper):
    """Scores a chain as one relay, which forwards a frame if every relay on the way does.

    A slot is scored once the frames that were sent in it have had time to arrive. A relay's reports
    are indexed by the slot that it heard, so each hop's are shifted by its delay.
    """

    def __init__(self, settings: RadioSettings) -> None:
        super().__init__(settings)
        topology = self._topology
        self._heard_lag, self._read_lag = topology.latency, topology.latency + topology.delay
        self._passed = np.zeros((2, len(topology.relays)), np.int64)

    def _reported(self) -> int:
        relays = (len(self._sent[role]) // RELAYED.itemsize for role in self._topology.relays)
        return min(super()._reported(), *relays) - self._heard_lag

    def _relayed(self, sent: list[SentReport], heard: list[HeardReport]) -> Relayed:
        count, topology = len(sent[0]), self._topology
        reports = [
            take(self._sent[role], RELAYED, count, ahead=topology.latency)
            for role in topology.relays
        ]
        ways = np.zeros((2, count), RELAYED)
        for source, in_order in enumerate((reports, reports[::-1])):
            met = [report[hop * topology.delay :][:count] for hop, report in enumerate(in_order)]
            sink, way = heard[1 - source], ways[source]
            present = np.all([report["present"] for report in met], axis=0)
            present &= sink["outcome"] != Outcome.ABSENT
            passed = np.logical_and.accumulate([report["taken"][:, source] for report in met])
            passed &= present & (sent[source]["offer"] >= Offer.TEST)
            self._passed[source] += passed.sum(axis=1)
            way["present"], way["choice"] = present, met[-1]["choice"]
            ways["taken"][..., source] = ways["age"][..., source] = passed[-1]
            # Convert the age to that of a single relay, which takes one slot.
            sink["age"] -= topology.latency - 1
        return (ways[0], ways[1]), [report["choice"][:count] for report in reports]

    def _passed_on(self, source: int) -> list[int]:
        return [int(count) for count in self._passed[source]]
