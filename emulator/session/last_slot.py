"""The story of a recent slot: what every node sent, heard and reported in it."""

from collections import deque
from typing import Any, NamedTuple, cast

import numpy as np

from twrc.channel.kernels.arrays import Complexes
from twrc.channel.pipeline.pipeline import Pipeline
from twrc.channel.settings.channel import ChannelSettings
from twrc.channel.settings.ofdm import data_symbols
from twrc.channel.topology import ENDPOINTS, RELAY, ROLES
from twrc.channel.wire.messages import MAX_PIPELINE_DEPTH, Reply, Tick
from twrc.emulator.session.counters import DownlinkCounts
from twrc.nodes.mac.layout import MAX_AGE
from twrc.nodes.mac.reports.heard import HEARD, Outcome
from twrc.nodes.mac.reports.relayed import RELAYED, RelayedReport
from twrc.nodes.mac.reports.sent import SENT, Offer
from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.settings.radio import RadioSettings

# The relay is never further ahead of the endpoints' reports than this many batches.
KEPT_BATCHES = 2 * MAX_PIPELINE_DEPTH
# Two slots of each batch are kept: its last slot, and the last one that carried a frame.
KEPT_SLOTS = 2 * KEPT_BATCHES

# An answer to a tool is limited to 1 MiB, and a story holds what three nodes heard and one sent.
_MAX_STORY_SAMPLES = 112_000
_NOTHING = np.empty(0, np.complex64)


class _NodeSlot(NamedTuple):
    """What one node heard in one slot, its report on it, and the samples that a relay sent on."""

    samples: Complexes
    coefficients: bytes
    n0: float
    report: np.void
    forwarded: Complexes
    noise: bytes = b""
    by_symbol: bool = False
    symbol_gains: bytes = b""


class LastSlot:
    """Keeps a few slots of each batch, and builds the story that the dashboard's `Facts` reads.

    This class keeps the user's data away from tools. If a slot may hold such data, its story has
    neither samples nor fingerprints.
    """

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline, self._settings = pipeline, cast(RadioSettings, pipeline.timeline.at(0))
        self._node_slots: dict[str, dict[int, _NodeSlot]] = {role: {} for role in ROLES}
        self._sent_reports = {role: deque[tuple[int, bytes]]() for role in ENDPOINTS}
        self._kept: dict[int, bool] = {}  # For each kept slot, whether it carried a frame.
        if self._settings.has_queues:
            self._keep_first_downlink()

    def kept_since(self, first_slot: int) -> list[int]:
        """Return the kept slots from `first_slot` on."""
        return [slot for slot in self._kept if slot >= first_slot]

    def keep(self, role: str, tick: Tick, reply: Reply | None) -> None:
        """Note a node's answer to a tick. None stands for an absent node."""
        reply = reply or Reply(tick.serial)
        if role != RELAY and tick.send_count:
            offers = self._sent_reports[role]
            offers.append((tick.send_slot, reply.sent_report or bytes(SENT.itemsize)))
            while len(offers) > KEPT_BATCHES and offers[1][0] < self._oldest_origin():
                offers.popleft()
        if not (count := len(tick.samples)):
            return
        record, data = (
            (RELAYED, reply.sent_report) if role == RELAY else (HEARD, reply.heard_report)
        )
        reports = np.frombuffer(data, record) if data else np.zeros(count, record)
        node_slots, size = self._node_slots[role], len(tick.coefficients) // count
        gains_size = len(tick.symbol_gains) // count
        if role == RELAY:
            self._pick_slots(tick.heard_slot, reports)
        # A slot's story also needs the slot before it and the slot after it.
        picked = [slot - tick.heard_slot for slot in self.kept_since(tick.heard_slot - 1)]
        rows = {row + step for row in picked for step in (-1, 0, 1)} | {count - 1}
        for row in sorted(row for row in rows if 0 <= row < count):
            node_slots[tick.heard_slot + row] = _NodeSlot(
                tick.samples[row].copy(),
                bytes(tick.coefficients[row * size : (row + 1) * size]),
                tick.n0,
                reports[row],
                reply.samples[row].copy() if role == RELAY and len(reply.samples) else _NOTHING,
                tick.noise[8 * row : 8 * row + 8],
                tick.by_symbol,
                tick.symbol_gains[row * gains_size : (row + 1) * gains_size],
            )
        while node_slots and (oldest := next(iter(node_slots))) < next(iter(self._kept), 0) - 1:
            del node_slots[oldest]

    def story(self, among: float = 1) -> dict[str, Any] | None:
        """Return the story of a slot that has reached the endpoints, or None if no slot has.

        The slot is the last one that carried a frame among the newest `among` slots. If none of
        them carried one, it is the newest slot.
        """
        if not (slots := [slot for slot in reversed(self._kept) if self._has_arrived(slot)]):
            return None
        busy = (slot for slot in slots if self._kept[slot] and slots[0] - slot < among)
        return self._story_of(next(busy, slots[0]))

    def downlink(self, slot: int) -> DownlinkCounts | None:
        """Return what a downlink slot added to the score, or None if that is not known."""
        sinks = [self._node_slots[role].get(slot) for role in reversed(ENDPOINTS)]
        if (relay := self._node_slots[RELAY].get(slot - 1)) is None:
            return None
        forwarded, delivered, test_delivered = [], [], []
        for source, sink in enumerate(sinks):
            age = int(relay.report["age"][source])
            if sink is None:
                return None
            frame = self._sent_record(source, slot - age)
            offer = Offer.TEST if frame is None else frame["offer"]
            heard = sink.report["outcome"] != Outcome.ABSENT
            forwarded.append(bool(age and offer >= Offer.TEST and heard))
            delivered.append(forwarded[-1] and self._intact(source, slot, sink.report))
            test_delivered.append(delivered[-1] and bool(offer == Offer.TEST))
        choice = Choice(min(int(relay.report["choice"]), Choice.SOFT))
        return DownlinkCounts(choice, forwarded, delivered, test_delivered)

    def _keep_first_downlink(self) -> None:
        """Record a silent downlink for slot 0, because no tick covers that slot."""
        silence = np.zeros(1, HEARD)
        silence["outcome"] = Outcome.DISCARDED
        for role in ENDPOINTS:
            self._node_slots[role][0] = _NodeSlot(_NOTHING, b"", 0.0, silence[0], _NOTHING)
        self._node_slots[RELAY][-1] = _NodeSlot(
            _NOTHING, b"", 0.0, np.zeros(1, RELAYED)[0], _NOTHING
        )

    def _pick_slots(self, first_slot: int, reports: RelayedReport) -> None:
        """Choose the slots to keep from a batch, by the relay's reports on it."""
        busy = (reports["taken"] | reports["drops"]).sum(axis=1) > 0
        # A relay's report names the choice that it sends one slot later.
        if self._settings.has_queues:
            before = self._node_slots[RELAY].get(first_slot - 1)
            sent = np.append(before.report["choice"] if before else 0, reports["choice"][:-1])
            busy |= sent != Choice.SILENT
        for row in (*np.flatnonzero(busy)[-1:].tolist(), len(reports) - 1):
            self._kept[first_slot + row] = bool(busy[row])
        while len(self._kept) > KEPT_SLOTS:
            del self._kept[next(iter(self._kept))]

    def _down_slot(self, slot: int) -> int:
        """Return the downlink slot that belongs to a slot's story.

        With queues a slot is either uplink or downlink, so its story covers that slot alone. So
        does the story of the relay's turn in a cycle.
        """
        return slot if self._settings.has_queues or self._is_broadcast(slot) else slot + 1

    def _is_broadcast(self, slot: int) -> bool:
        """Whether a fixed cycle gives a slot to the relay alone."""
        return slot % self._settings.cycle.slots not in self._settings.cycle.sent

    def _has_arrived(self, slot: int) -> bool:
        down = self._down_slot(slot)
        reached = all({down, slot + 1} <= self._node_slots[role].keys() for role in ENDPOINTS)
        return reached and down - 1 in self._node_slots[RELAY]

    def _story_of(self, slot: int) -> dict[str, Any]:
        down = self._down_slot(slot)
        uplink, downlink = self._node_slots[RELAY][slot], self._node_slots[RELAY][down - 1]
        sinks = [self._node_slots[role][down] for role in ENDPOINTS]
        ages, choice = downlink.report["age"].tolist(), int(downlink.report["choice"])
        origins = [slot, slot] if self._settings.has_queues else [down - (age or 1) for age in ages]
        if self._settings.has_queues and any(ages):
            # An XOR holds the two frames of one uplink slot, even if only one endpoint still needs
            # it.
            origins = [down - (age or max(ages)) for age in ages]
        if broadcast := self._is_broadcast(slot):
            origins = [slot - self._settings.cycle.age(source) for source in range(2)]
        frames = [self._sent_record(source, origin) for source, origin in enumerate(origins)]
        story = {
            "slot": slot,
            "changes": self._pipeline.timeline.overrides(slot),
            "broadcast": broadcast,
            "present": bool((downlink if broadcast else uplink).report["present"]),
            "offers": [int(frame["offer"]) if frame is not None else -1 for frame in frames],
            "origins": origins,
            "taken": uplink.report["taken"].tolist(),
            "drops": uplink.report["drops"].tolist(),
            "mode": int(downlink.report["mode"]),
            "queue": downlink.report["queue"].tolist(),
            "choice": min(choice, Choice.SOFT.value),
            "carried": [age > 0 for age in ages],
            "outcomes": [min(int(s.report["outcome"]), Outcome.CANCELLED.value) for s in sinks],
            "intact": [self._intact(1 - place, down, s.report) for place, s in enumerate(sinks)],
            "precoded": self._pipeline.precoder == self._protocol_in(slot),
            "by_symbol": uplink.by_symbol,
            "private": self._is_private({slot, *origins}),
        }
        samples = 3 * self._settings.frame_samples + self._settings.relay_samples
        samples += 3 * len(uplink.symbol_gains) // 8
        if not story["private"] and samples <= _MAX_STORY_SAMPLES:
            story["fingerprints"] = [0 if f is None else int(f["fingerprint"]) for f in frames]
            story["forwarded"] = symbols_in(downlink.forwarded, self._settings).tobytes()
            story["heard"] = {
                role: {
                    "samples": t.samples.tobytes(),
                    "coefficients": t.coefficients,
                    "n0": t.n0,
                    "noise": t.noise,
                    "by_symbol": t.by_symbol,
                    "symbol_gains": t.symbol_gains,
                }
                for role, t in zip(ROLES, (*sinks, uplink), strict=True)
            }
        return story

    def _protocol_in(self, slot: int) -> str:
        return cast(RadioSettings, self._pipeline.timeline.at(slot)).protocol

    def _is_private(self, slots: set[int]) -> bool:
        """Whether any of these slots may hold the user's data.

        A frame that was sent before the monitor started has no record, so it counts as data.
        """
        frames = [self._sent_record(source, slot) for source in range(2) for slot in slots]
        may_hold_data = any(frame is None or frame["offer"] > Offer.TEST for frame in frames)
        return may_hold_data or bool(self._pipeline.plan.feedback)

    def _intact(self, source: int, down: int, heard: np.void) -> bool:
        """Whether an endpoint accepted a frame, and its fingerprint is the sent one's if known."""
        if heard["outcome"] < Outcome.DIRECT:
            return False
        sent = self._sent_record(source, down - int(heard["age"]))
        return sent is None or bool(sent["fingerprint"] == heard["fingerprint"])

    def _sent_record(self, source: int, slot: int) -> np.void | None:
        for first, report in reversed(self._sent_reports[ENDPOINTS[source]]):
            if first <= slot:
                # An absent node's report has only one record.
                records = np.frombuffer(report, SENT)
                record: np.void = records[min(slot - first, len(records) - 1)]
                return record
        return None

    def _oldest_origin(self) -> int:
        longest_wait = MAX_AGE if self._settings.has_queues else self._settings.cycle.slots
        return next(iter(self._kept), 0) - longest_wait


def symbols_in(frame: Complexes, settings: ChannelSettings) -> Complexes:
    """Return the constellation's symbols in a frame, without its pilots and prefixes."""
    if settings.waveform == "ofdm" and len(frame):
        return data_symbols(frame, settings.symbols)
    return frame[-settings.symbols :]
