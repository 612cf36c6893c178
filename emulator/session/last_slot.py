"""What every node heard, sent and reported in a recent slot that all have dealt with."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from twrc.channel.kernels.arrays import Complexes
from twrc.channel.pipeline.pipeline import Pipeline
from twrc.channel.settings.channel import ChannelSettings
from twrc.channel.settings.ofdm import data_symbols
from twrc.channel.topology import ENDPOINTS, RELAY, ROLES
from twrc.channel.wire.messages import MAX_PIPELINE_DEPTH, Reply, Tick
from twrc.emulator.session.counters import Downlink
from twrc.nodes.mac.layout import MAX_AGE
from twrc.nodes.mac.reports.heard import HEARD, Outcome
from twrc.nodes.mac.reports.relayed import RELAYED, RelayedReport
from twrc.nodes.mac.reports.sent import SENT, Offer
from twrc.nodes.phy.demapping.views import Choice

# The relay is never further ahead of the endpoints' reports than this many batches.
KEPT_BATCHES = 2 * MAX_PIPELINE_DEPTH
# Of each batch, a story can be told of the last slot, and of the last that carried a frame.
KEPT_SLOTS = 2 * KEPT_BATCHES

# An answer has 1 MiB, and may hold four frames.
_MAX_TOLD_SAMPLES = 28_000
_NOTHING = np.empty(0, np.complex64)


class _Turn(NamedTuple):
    """One slot as a node heard it, its report on that, and what a relay made of it."""

    samples: Complexes
    coefficients: bytes
    n0: float
    report: np.void
    forwarded: Complexes


class LastSlot:
    """Keeps a few slots of each batch. The dashboard's `Facts` reads its story.

    This is where a user's data is kept from tools: of a slot that may hold any, the story has
    neither samples nor fingerprints.
    """

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline, self._settings = pipeline, pipeline.timeline.at(0)
        self._turns: dict[str, dict[int, _Turn]] = {role: {} for role in ROLES}
        self._offers = {role: deque[tuple[int, bytes]]() for role in ENDPOINTS}
        self._kept: dict[int, bool] = {}  # By slot, whether a frame was on the air
        if self._settings.half_duplex:
            self._keep_first_downlink()

    def kept_since(self, first_slot: int) -> list[int]:
        """Return the slots from this one on of which a story can be told."""
        return [slot for slot in self._kept if slot >= first_slot]

    def keep(self, role: str, tick: Tick, reply: Reply | None) -> None:
        """Note a node's answer to a tick. None stands for an absent node."""
        reply = reply or Reply(tick.serial)
        if role != RELAY and tick.send_count:
            offers = self._offers[role]
            offers.append((tick.send_slot, reply.sent_report or bytes(SENT.itemsize)))
            while len(offers) > KEPT_BATCHES and offers[1][0] < self._oldest_origin():
                offers.popleft()
        if not (count := len(tick.samples)):
            return
        record, told = (
            (RELAYED, reply.sent_report) if role == RELAY else (HEARD, reply.heard_report)
        )
        reports = np.frombuffer(told, record) if told else np.zeros(count, record)
        turns, size = self._turns[role], len(tick.coefficients) // count
        if role == RELAY:
            self._pick_slots(tick.heard_slot, reports)
        # A story needs the slots on either side of its own, too.
        picked = [slot - tick.heard_slot for slot in self.kept_since(tick.heard_slot - 1)]
        rows = {row + step for row in picked for step in (-1, 0, 1)} | {count - 1}
        for row in sorted(row for row in rows if 0 <= row < count):
            turns[tick.heard_slot + row] = _Turn(
                tick.samples[row].copy(),
                bytes(tick.coefficients[row * size : (row + 1) * size]),
                tick.n0,
                reports[row],
                reply.samples[row].copy() if role == RELAY and len(reply.samples) else _NOTHING,
            )
        while turns and (oldest := next(iter(turns))) < next(iter(self._kept), 0) - 1:
            del turns[oldest]

    def story(self, among: float = 1) -> dict[str, Any] | None:
        """Tell a slot that has reached the endpoints, if one has.

        Of the newest `among` slots, it is the last that carried a frame, or else the very last.
        """
        if not (slots := [slot for slot in reversed(self._kept) if self._has_arrived(slot)]):
            return None
        busy = (slot for slot in slots if self._kept[slot] and slots[0] - slot < among)
        return self._tell(next(busy, slots[0]))

    def downlink(self, slot: int) -> Downlink | None:
        """Return what the relay sent in a slot and what came of it, if that is known."""
        sinks = [self._turns[role].get(slot) for role in reversed(ENDPOINTS)]
        if (relay := self._turns[RELAY].get(slot - 1)) is None:
            return None
        forwarded, delivered, test_delivered = [], [], []
        for source, sink in enumerate(sinks):
            age = int(relay.report["age"][source])
            if sink is None:
                return None
            frame = self._offer(source, slot - age)
            offer = Offer.TEST if frame is None else frame["offer"]
            heard = sink.report["outcome"] != Outcome.ABSENT
            forwarded.append(bool(age and offer >= Offer.TEST and heard))
            delivered.append(forwarded[-1] and self._intact(source, slot, sink.report))
            test_delivered.append(delivered[-1] and bool(offer == Offer.TEST))
        choice = Choice(min(int(relay.report["choice"]), Choice.AMPLIFIED))
        return Downlink(choice, forwarded, delivered, test_delivered)

    def _keep_first_downlink(self) -> None:
        """No tick brings the downlink of slot 0, in which the relay is silent."""
        silence = np.zeros(1, HEARD)
        silence["outcome"] = Outcome.DISCARDED
        for role in ENDPOINTS:
            self._turns[role][0] = _Turn(_NOTHING, b"", 0.0, silence[0], _NOTHING)
        self._turns[RELAY][-1] = _Turn(_NOTHING, b"", 0.0, np.zeros(1, RELAYED)[0], _NOTHING)

    def _pick_slots(self, first_slot: int, reports: RelayedReport) -> None:
        """Choose the slots to keep from a batch, by the relay's reports on it."""
        busy = (reports["taken"] | reports["drops"]).sum(axis=1) > 0
        if self._settings.half_duplex:  # A report holds what the relay sends a slot later.
            before = self._turns[RELAY].get(first_slot - 1)
            sent = np.append(before.report["choice"] if before else 0, reports["choice"][:-1])
            busy |= sent != Choice.SILENT
        for row in (*np.flatnonzero(busy)[-1:].tolist(), len(reports) - 1):
            self._kept[first_slot + row] = bool(busy[row])
        while len(self._kept) > KEPT_SLOTS:
            del self._kept[next(iter(self._kept))]

    def _down_slot(self, slot: int) -> int:
        """A half-duplex slot goes either up or down, and is told by itself."""
        return slot if self._settings.half_duplex else slot + 1

    def _has_arrived(self, slot: int) -> bool:
        down = self._down_slot(slot)
        reached = all({down, slot + 1} <= self._turns[role].keys() for role in ENDPOINTS)
        return reached and down - 1 in self._turns[RELAY]

    def _tell(self, slot: int) -> dict[str, Any]:
        down = self._down_slot(slot)
        rising, falling = self._turns[RELAY][slot], self._turns[RELAY][down - 1]
        sinks = [self._turns[role][down] for role in ENDPOINTS]
        ages, choice = falling.report["age"].tolist(), int(falling.report["choice"])
        origins = [slot, slot]
        if self._settings.half_duplex and any(ages):
            # An XOR that only one endpoint still needs holds both frames of one slot.
            origins = [down - (age or max(ages)) for age in ages]
        frames = [self._offer(source, origin) for source, origin in enumerate(origins)]
        story = {
            "slot": slot,
            "changes": self._pipeline.timeline.overrides(slot),
            "present": bool(rising.report["present"]),
            "offers": [int(frame["offer"]) if frame is not None else -1 for frame in frames],
            "origins": origins,
            "taken": rising.report["taken"].tolist(),
            "drops": rising.report["drops"].tolist(),
            "mode": int(falling.report["mode"]),
            "queue": falling.report["queue"].tolist(),
            "choice": min(choice, Choice.AMPLIFIED.value),
            "carried": [age > 0 for age in ages],
            "outcomes": [min(int(s.report["outcome"]), Outcome.CANCELLED.value) for s in sinks],
            "intact": [self._intact(1 - place, down, s.report) for place, s in enumerate(sinks)],
            "private": self._is_private({slot, *origins}),
        }
        if not story["private"] and self._settings.frame_samples <= _MAX_TOLD_SAMPLES:
            story["fingerprints"] = [0 if f is None else int(f["fingerprint"]) for f in frames]
            story["forwarded"] = symbols_in(falling.forwarded, self._settings).tobytes()
            story["heard"] = {
                role: {"samples": t.samples.tobytes(), "coefficients": t.coefficients, "n0": t.n0}
                for role, t in zip(ROLES, (*sinks, rising), strict=True)
            }
        return story

    def _is_private(self, slots: set[int]) -> bool:
        """A frame that went up before anyone watched may have been the user's."""
        frames = [self._offer(source, slot) for source in range(2) for slot in slots]
        doubtful = any(frame is None or frame["offer"] > Offer.TEST for frame in frames)
        return doubtful or bool(self._pipeline.plan.feedback)

    def _intact(self, source: int, down: int, heard: np.void) -> bool:
        """Whether an endpoint accepted a frame, and nothing says that it was not the one sent."""
        if heard["outcome"] < Outcome.DIRECT:
            return False
        sent = self._offer(source, down - int(heard["age"]))
        return sent is None or bool(sent["fingerprint"] == heard["fingerprint"])

    def _offer(self, source: int, slot: int) -> np.void | None:
        for first, report in reversed(self._offers[ENDPOINTS[source]]):
            if first <= slot:
                records = np.frombuffer(report, SENT)  # An absent node's has one record.
                record: np.void = records[min(slot - first, len(records) - 1)]
                return record
        return None

    def _oldest_origin(self) -> int:
        return next(iter(self._kept), 0) - MAX_AGE * self._settings.half_duplex


def symbols_in(frame: Complexes, settings: ChannelSettings) -> Complexes:
    """Return the constellation's symbols in a frame, without its pilots and prefixes."""
    if settings.waveform == "ofdm" and len(frame):
        return data_symbols(frame, settings.symbols)
    return frame[-settings.symbols :]
