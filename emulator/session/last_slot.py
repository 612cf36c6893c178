"""What every node heard, sent and reported in the newest slot that all have dealt with."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from twrc.channel.base.kernels.arrays import Complexes
from twrc.channel.base.ofdm import data_symbols
from twrc.channel.base.settings import ChannelSettings
from twrc.channel.pipeline.pipeline import Pipeline
from twrc.channel.topology import ENDPOINTS, RELAY, ROLES
from twrc.channel.wire.messages import MAX_PIPELINE_DEPTH, Reply, Tick
from twrc.nodes.mac.layout import MAX_AGE
from twrc.nodes.mac.reports.heard import HEARD, Outcome
from twrc.nodes.mac.reports.relayed import RELAYED
from twrc.nodes.mac.reports.sent import SENT, Offer
from twrc.nodes.phy.demapping.views import Choice

# The relay is never further ahead of the endpoints' reports than this many batches.
KEPT_BATCHES = 2 * MAX_PIPELINE_DEPTH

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
    """Keeps the end of each batch. The dashboard's `Facts` reads its story.

    This is where a user's data is kept from tools: of a slot that may hold any, the story has
    neither samples nor fingerprints.
    """

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline, self._settings = pipeline, pipeline.timeline.at(0)
        self._turns: dict[str, dict[int, _Turn]] = {role: {} for role in ROLES}
        self._offers = {role: deque[tuple[int, bytes]]() for role in ENDPOINTS}
        self._ends: deque[int] = deque(maxlen=KEPT_BATCHES)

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
        for row in range(max(count - 2, 0), count):  # Half duplex needs the slot before, too.
            turns[tick.heard_slot + row] = _Turn(
                tick.samples[row].copy(),
                bytes(tick.coefficients[row * size : (row + 1) * size]),
                tick.n0,
                reports[row],
                reply.samples[row].copy() if role == RELAY and len(reply.samples) else _NOTHING,
            )
        while len(turns) > 2 * KEPT_BATCHES:
            del turns[next(iter(turns))]
        if role == RELAY:
            self._ends.append(tick.heard_slot + count - 1)

    def story(self) -> dict[str, Any] | None:
        """Tell the newest slot that has reached the endpoints, if one has."""
        for slot in reversed(self._ends):
            # A half-duplex slot goes either up or down, and is told by itself.
            down = slot if self._settings.half_duplex else slot + 1
            reached = all({down, slot + 1} <= self._turns[role].keys() for role in ENDPOINTS)
            if reached and down - 1 in self._turns[RELAY]:
                return self._tell(slot, down)
        return None

    def _tell(self, slot: int, down: int) -> dict[str, Any]:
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
        return self._ends[0] - MAX_AGE * self._settings.half_duplex if self._ends else 0


def symbols_in(frame: Complexes, settings: ChannelSettings) -> Complexes:
    """Return the constellation's symbols in a frame, without its pilots and prefixes."""
    if settings.waveform == "ofdm" and len(frame):
        return data_symbols(frame, settings.symbols)
    return frame[-settings.symbols :]
