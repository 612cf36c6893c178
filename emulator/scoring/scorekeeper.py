"""Collecting the nodes' reports, and turning them into the measures of a result."""

import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np

from twrc.channel.kernels.arrays import Bytes, Integers
from twrc.channel.pipeline.observer import Observer
from twrc.channel.topology import ENDPOINTS, RELAY, RELAYS, topology_of
from twrc.channel.wire.messages import Reply, Tick
from twrc.emulator.scoring.counting import Count, score_direction
from twrc.emulator.scoring.links import link_measures
from twrc.emulator.scoring.power import PowerMeter
from twrc.emulator.scoring.queue_meter import QueueMeter
from twrc.emulator.scoring.scored import Scored, rate
from twrc.nodes.mac.layout import MAX_AGE
from twrc.nodes.mac.reports.heard import BIT_ERRORS, HEARD, HeardReport
from twrc.nodes.mac.reports.relayed import RELAYED, RelayedReport
from twrc.nodes.mac.reports.sent import SENT, Offer, SentReport
from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.settings.frame import LINK_HEADER_BYTES
from twrc.nodes.settings.radio import RadioSettings

RECORD_SIZES = {
    **dict.fromkeys(ENDPOINTS, (SENT.itemsize, HEARD.itemsize)),
    **dict.fromkeys(RELAYS, (RELAYED.itemsize, 0)),
}
_SCORE_EVERY_SLOTS = 4096

Relayed = tuple[tuple[RelayedReport, RelayedReport], list[Bytes]]
"""The relay's report on A's frames and on B's, and then the choices of each relay."""


class Scorekeeper(Observer):
    """Scores a slot once all nodes have reported on it. Its memory does not grow with the run.

    listeners: functions that are called with each `Scored` stretch of slots, in order.
    """

    def __init__(self, settings: RadioSettings) -> None:
        self.slots = 0
        self.listeners: list[Callable[[Scored], None]] = []
        self._settings, self._topology = settings, topology_of(settings)
        roles = self._topology.roles
        # In a chain, a frame shows in its destination's heard report `_heard_lag` records after it
        # was sent, and its bytes show in `received_bytes` after `_read_lag` records.
        self._heard_lag = self._read_lag = 0
        self._sent = {role: bytearray() for role in roles}
        self._heard = {role: bytearray() for role in roles}
        self._bit_errors = {role: bytearray() for role in ENDPOINTS}
        self._sent_rings = np.zeros((2, MAX_AGE + 1), SENT)
        self._counts = np.zeros((2, len(Count)), np.int64)
        self._received_bytes = [0, 0]
        self._relay_holds_a = False
        self._choices = np.zeros((len(self._topology.relays), 256), np.int64)
        self._powers = {role: PowerMeter() for role in self._topology.relays}
        self._source_powers = {role: PowerMeter(unreported=1) for role in ENDPOINTS}
        self._absences = {role: bytearray() for role in roles}
        self._absent = dict.fromkeys(roles, 0)
        self._digest = hashlib.sha256()
        any_queues = settings.has_queues or settings.arrival_rates != (None, None)
        self._queues = QueueMeter(settings) if any_queues else None

    def replied(self, role: str, tick: Tick, reply: Reply | None) -> None:
        sent_size, heard_size = RECORD_SIZES[role]
        self._sent[role] += (reply and reply.sent_report) or bytes(tick.send_count * sent_size)
        self._heard[role] += (reply and reply.heard_report) or bytes(len(tick.samples) * heard_size)
        if heard_size:
            size, errors = (
                len(tick.samples) * BIT_ERRORS.itemsize,
                reply.bit_errors if reply else b"",
            )
            self._bit_errors[role] += errors if len(errors) == size else b"\xff" * size  # UNCOUNTED
            self._source_powers[role].add(reply.energies if reply else b"", tick.send_count)
        else:
            self._powers[role].add(reply.energies if reply else b"", tick.send_count)
        self._absences[role] += bytes([reply is None]) * tick.send_count
        if role == RELAY and len(self._sent[RELAY]) >= _SCORE_EVERY_SLOTS * sent_size:
            self.score_reported()

    def score_reported(self) -> None:
        """Score every slot whose downlink both endpoints have reported on."""
        if (count := self._reported()) <= 0:
            return
        sent, heard, wrong, lag = [], [], [], self._heard_lag
        for source, role in enumerate(ENDPOINTS):
            records = take(self._sent[role], SENT, count, self._read_lag)
            self._received_bytes[1 - source] += int(records["received_bytes"][-count:].sum())
            sent.append(records[:count])
            self._source_powers[role].score(sent[-1]["offer"] >= Offer.TEST)
            heard.append(take(self._heard[role], HEARD, count, lag)[lag:])
            wrong.append(take(self._bit_errors[role], BIT_ERRORS, count, lag)[lag:])
        ways, choices = self._relayed(sent, heard)
        for source in range(2):
            reports = sent[source], ways[source], heard[1 - source], wrong[1 - source]
            score_direction(
                source, self.slots, *reports, self._sent_rings[source], self._counts[source]
            )
        if self._settings.cycle.age(0) > 1:
            self._count_lost_while_held(ways[0])
        self._choices += [np.bincount(each, minlength=256) for each in choices]
        for meter, chosen in zip(self._powers.values(), choices, strict=True):
            meter.score(chosen)
        outcomes = (report["outcome"] for report in heard)
        self._digest.update(np.column_stack((*choices, *outcomes)).tobytes())
        scored = Scored(self.slots, (sent[0], sent[1]), ways[0], (heard[0], heard[1]))
        for role, absences in self._absences.items():
            self._absent[role] += absences.count(1, 0, count)
            del absences[:count]
        self.slots += count
        if self._queues:
            self._queues.add(scored)
        for listener in self.listeners:
            listener(scored)

    def measures(self, gains_db: list[float]) -> dict[str, Any]:
        """Return the fields of a result that come from the nodes' reports.

        `gains_db` holds each link's mean gain in the latest slot.
        """
        self.score_reported()
        ways = [self._direction([source]) for source in range(2)]
        reached = (
            [way["offered"], *self._passed_on(source), way["delivered"]]
            for source, way in enumerate(ways)
        )
        return {
            "relay": _by_name(self._choices.sum(axis=0)),
            "relays": [
                _by_name(counts) | {"power": meter.mean()}
                for counts, meter in zip(self._choices, self._powers.values(), strict=True)
            ],
            "a_to_b": ways[0],
            "b_to_a": ways[1],
            "total": self._direction([0, 1]),
            "links": link_measures(self._topology, gains_db, *reached),
            "queues": self._queues.measures() if self._queues else None,
            "absent_slots": dict(self._absent),
            "digest": self._digest.hexdigest(),
        }

    def _count_lost_while_held(self, relayed: RelayedReport) -> None:
        """Count as missed each of A's frames that the relay took, but was not there to send on.

        Under three-phase the relay holds such a frame for one slot, while B sends.
        """
        held = np.append(self._relay_holds_a, relayed["taken"][:, 0] > 0)
        self._counts[0, Count.MISSED] += np.count_nonzero(held[:-1] & (relayed["age"][:, 0] == 0))
        self._relay_holds_a = bool(held[-1])

    def _reported(self) -> int:
        """Return how many slots can be scored."""
        return min(len(self._heard[role]) for role in ENDPOINTS) // HEARD.itemsize

    def _relayed(self, sent: list[SentReport], heard: list[HeardReport]) -> Relayed:
        """Remove and return the relays' reports on the slots that `sent` and `heard` cover."""
        report = take(self._sent[RELAY], RELAYED, len(sent[0]))
        return (report, report), [report["choice"]]

    def _passed_on(self, source: int) -> list[int]:
        """Return how many of a source's frames each relay on their way forwarded."""
        return [int(self._counts[source, Count.FORWARDED])]

    def _direction(self, sources: list[int]) -> dict[str, Any]:
        """Return the counts and rates of these sources' frames together.

        offered = forwarded + dropped
        per = 1 − delivered / forwarded
        loss = 1 − delivered / offered

        `ser` and `ber` are the wrong symbols and bits over all those in the compared test frames.
        """
        counts = [int(count) for count in self._counts[sources].sum(axis=0)]
        forwarded, delivered = counts[Count.FORWARDED], counts[Count.DELIVERED]
        dropped = counts[Count.DROPPED] + (self._queues.expired(sources) if self._queues else 0)
        offered = forwarded + dropped
        symbols = counts[Count.COMPARED_FRAMES] * self._settings.symbols
        latency = self._topology.latency * max(map(self._settings.cycle.age, sources))
        means = (self._source_powers[ENDPOINTS[source]].mean() for source in sources)
        powers = [mean for mean in means if mean is not None]
        bits = payload = 0
        for source in sources:
            totals, size = self._counts[source].tolist(), self._settings.packet_bytes(source)
            bits += totals[Count.COMPARED_FRAMES] * self._settings.unknown_bits(source)
            payload += totals[Count.TEST_DELIVERED] * (size - LINK_HEADER_BYTES)
            payload += self._received_bytes[source]
        return {
            "offered": offered,
            "forwarded": forwarded,
            "delivered": delivered,
            "corrupt": counts[Count.CORRUPT],
            "dropped": dropped,
            "damaged": forwarded - delivered,
            "missed": counts[Count.MISSED],
            "per": rate(forwarded - delivered, forwarded),
            "loss": rate(offered - delivered, offered),
            "ser": rate(counts[Count.SYMBOL_ERRORS], symbols),
            "ber": None if counts[Count.UNCOUNTED_FRAMES] else rate(counts[Count.BIT_ERRORS], bits),
            "goodput_bytes_per_slot": rate(payload, self.slots),
            "goodput_bits_per_symbol": rate(8 * payload, self.slots * self._settings.symbols),
            "latency_slots": None if self._settings.has_queues else latency,
            "power": sum(powers) / len(powers) if powers else None,
        }


def take(stream: bytearray, record: np.dtype[np.void], count: int, ahead: int = 0) -> Any:
    """Remove a stream's first `count` records. Return them and the next `ahead`, which stay."""
    records = np.frombuffer(stream[: (count + ahead) * record.itemsize], record)
    del stream[: count * record.itemsize]
    return records


def _by_name(counts: Integers) -> dict[str, int]:
    shown = *list(Choice)[1:], Choice.SILENT
    return {choice.name.lower(): int(counts[choice]) for choice in shown}
