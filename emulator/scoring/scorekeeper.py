"""Collecting the nodes' reports, and turning them into the measures of a result."""

import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np

from twrc.channel.pipeline.observer import Observer
from twrc.channel.topology import ENDPOINTS, RELAY, ROLES, A, B
from twrc.channel.wire.messages import Reply, Tick
from twrc.emulator.scoring.counting import Count, score_direction
from twrc.emulator.scoring.queue_meter import QueueMeter
from twrc.emulator.scoring.scored import Scored, rate
from twrc.nodes.frame_settings import LINK_HEADER_BYTES
from twrc.nodes.mac.layout import MAX_AGE
from twrc.nodes.mac.reports.heard import BIT_ERRORS, HEARD
from twrc.nodes.mac.reports.relayed import RELAYED
from twrc.nodes.mac.reports.sent import SENT
from twrc.nodes.phy.llr.views import Choice
from twrc.nodes.settings import RadioSettings

RECORD_SIZES = {
    A: (SENT.itemsize, HEARD.itemsize),
    B: (SENT.itemsize, HEARD.itemsize),
    RELAY: (RELAYED.itemsize, 0),
}
_SETTLE_EVERY = 4096


class Scorekeeper(Observer):
    """Scores a slot once all three nodes have reported on it. Its memory does not grow.

    listeners: each is called with every stretch of slots, in order, as it is scored.
    """

    def __init__(self, settings: RadioSettings) -> None:
        self.slots = 0
        self.listeners: list[Callable[[Scored], None]] = []
        self._settings = settings
        self._sent = {role: bytearray() for role in ROLES}
        self._heard = {role: bytearray() for role in ROLES}
        self._bit_errors = {role: bytearray() for role in ENDPOINTS}
        self._earlier = np.zeros((2, MAX_AGE + 1), SENT)
        self._counts = np.zeros((2, len(Count)), np.int64)
        self._received_bytes = [0, 0]
        self._choices = np.zeros(256, np.int64)
        self._absences = {role: bytearray() for role in ROLES}
        self._absent = dict.fromkeys(ROLES, 0)
        self._digest = hashlib.sha256()
        has_queues = settings.half_duplex or settings.arrival_rates != (None, None)
        self._queues = QueueMeter(settings) if has_queues else None

    def replied(self, role: str, tick: Tick, reply: Reply | None) -> None:
        sent_size, heard_size = RECORD_SIZES[role]
        self._sent[role] += (reply and reply.sent_report) or bytes(tick.send_count * sent_size)
        self._heard[role] += (reply and reply.heard_report) or bytes(len(tick.samples) * heard_size)
        if heard_size:
            size, told = len(tick.samples) * BIT_ERRORS.itemsize, reply.bit_errors if reply else b""
            self._bit_errors[role] += told if len(told) == size else b"\xff" * size  # UNCOUNTED
        self._absences[role] += bytes([reply is None]) * tick.send_count
        if role == RELAY and len(self._sent[RELAY]) >= _SETTLE_EVERY * sent_size:
            self.settle()

    def settle(self) -> None:
        """Score every slot whose downlink both endpoints have reported on."""
        count = min(len(self._heard[role]) for role in ENDPOINTS) // HEARD.itemsize
        if not count:
            return
        scored = Scored(
            self.slots,
            (_take(self._sent[A], SENT, count), _take(self._sent[B], SENT, count)),
            _take(self._sent[RELAY], RELAYED, count),
            (_take(self._heard[A], HEARD, count), _take(self._heard[B], HEARD, count)),
        )
        for source in range(2):
            sent, heard = scored.sent[source], scored.heard[1 - source]
            earlier, counts = self._earlier[source], self._counts[source]
            wrong = _take(self._bit_errors[ENDPOINTS[1 - source]], BIT_ERRORS, count)
            score_direction(source, self.slots, sent, scored.relayed, heard, wrong, earlier, counts)
            self._received_bytes[source] += int(scored.sent[1 - source]["received_bytes"].sum())
        choices = scored.relayed["choice"]
        self._choices += np.bincount(choices, minlength=256)
        outcomes = (heard["outcome"] for heard in scored.heard)
        self._digest.update(np.column_stack((choices, *outcomes)).tobytes())
        for role, absences in self._absences.items():
            self._absent[role] += absences.count(1, 0, count)
            del absences[:count]
        self.slots += count
        if self._queues:
            self._queues.add(scored)
        for listener in self.listeners:
            listener(scored)

    def measures(self) -> dict[str, Any]:
        """Return the fields of a result that come from the nodes' reports."""
        self.settle()
        shown = [*list(Choice)[1:], Choice.SILENT]
        return {
            "relay": {choice.name.lower(): int(self._choices[choice]) for choice in shown},
            "a_to_b": self._direction([0]),
            "b_to_a": self._direction([1]),
            "total": self._direction([0, 1]),
            "queues": self._queues.measures() if self._queues else None,
            "absent_slots": dict(self._absent),
            "digest": self._digest.hexdigest(),
        }

    def _direction(self, sources: list[int]) -> dict[str, Any]:
        counts = [int(count) for count in self._counts[sources].sum(axis=0)]
        forwarded, delivered = counts[Count.FORWARDED], counts[Count.DELIVERED]
        dropped = counts[Count.DROPPED] + (self._queues.expired(sources) if self._queues else 0)
        offered = forwarded + dropped
        symbols = counts[Count.COMPARED_FRAMES] * self._settings.symbols
        bits = payload = 0
        for source in sources:
            own, size = self._counts[source].tolist(), self._settings.packet_bytes(source)
            bits += own[Count.COMPARED_FRAMES] * self._settings.unknown_bits(source)
            payload += own[Count.TEST_DELIVERED] * (size - LINK_HEADER_BYTES)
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
        }


def _take(stream: bytearray, record: np.dtype[np.void], count: int) -> Any:
    size = count * record.itemsize
    records = np.frombuffer(stream[:size], record)
    del stream[:size]
    return records
