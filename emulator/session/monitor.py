"""The thinned view of a run that a dashboard asks for."""

import time
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from twrc.channel.air.medium import Reception
from twrc.channel.base.kernels.arrays import Samples
from twrc.channel.pipeline.observer import Observer
from twrc.channel.pipeline.pipeline import Pipeline
from twrc.channel.topology import ENDPOINTS, RELAY
from twrc.channel.wire.messages import Reply, Tick
from twrc.emulator.session.last_slot import KEPT_BATCHES, LastSlot, symbols_in
from twrc.nodes.mac.reports.relayed import RELAYED
from twrc.nodes.mac.reports.sent import SENT

WINDOW_SLOTS = 120
MAX_SAMPLES = 1024

_LEAVE_AFTER_S = 10.0
_TIMED_REPLIES = 256


class _Batch(NamedTuple):
    """The last slots of a batch that the relay answered, and its very last frame."""

    end_slot: int
    coefficients: bytes
    reports: bytes
    frame: Samples


class Monitor(Observer):
    """Keeps the last few slots while someone asks for them, and costs nothing otherwise.

    It only reads, and it sends nothing unasked. So no watcher can change or stall a run.
    """

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._last_slot = LastSlot(pipeline)
        self._wanted_at = 0.0
        self._rising: dict[int, Reception] = {}
        self._window: deque[_Batch] = deque(maxlen=WINDOW_SLOTS + KEPT_BATCHES)
        self._last_sent: dict[str, bytes] = {}
        self._asked_at: dict[tuple[str, int], float] = {}
        self._reply_s = {r: deque[float](maxlen=_TIMED_REPLIES) for r in pipeline.topology.roles}

    def snapshot(self) -> dict[str, Any]:
        """Return the last slots that all nodes answered. docs/wire-protocol.md has the fields."""
        self._wanted_at = time.monotonic()
        if self not in self._pipeline.observers:
            self._pipeline.observers = [*self._pipeline.observers, self]
        story = self._last_slot.story()
        window = [batch for batch in self._window if story and batch.end_slot <= story["slot"] + 1]
        if not story or not window:
            story, window = None, []
        h = np.frombuffer(b"".join(batch.coefficients for batch in window), np.complex64)
        reports = np.frombuffer(b"".join(batch.reports for batch in window), RELAYED)
        h, reports = h.reshape(-1, 2)[-WINDOW_SLOTS:], reports[-WINDOW_SLOTS:]
        sources = {role: np.frombuffer(last, SENT) for role, last in self._last_sent.items()}
        return {
            "first_slot": window[-1].end_slot - len(h) if window else 0,
            "coefficients": h.tobytes(),
            "choices": reports["choice"].tobytes(),
            "confidences": reports["confidence"].tobytes(),
            "samples": self._symbols(window[-1], story["private"]) if story else b"",
            "story": story,
            "source_queues": {role: int(last["queue"][0]) for role, last in sources.items()},
            "relay_queues": reports["queue"][-1].tolist() if len(reports) else [0, 0],
            "reply_ms": {
                role: [1000 * float(np.median(times)), 1000 * max(times)]
                for role, times in self._reply_s.items()
                if times
            },
        }

    def asked(self, role: str, tick: Tick) -> None:
        self._asked_at[role, tick.serial] = time.monotonic()

    def heard(self, role: str, reception: Reception) -> None:
        if role == RELAY:
            self._rising[reception.first_slot] = reception

    def replied(self, role: str, tick: Tick, reply: Reply | None) -> None:
        now, asked_at = time.monotonic(), self._asked_at.pop((role, tick.serial), None)
        if reply is not None and asked_at is not None:
            self._reply_s[role].append(now - asked_at)
        self._last_slot.keep(role, tick, reply)
        report = b"" if reply is None else reply.sent_report
        if role in ENDPOINTS:
            if report:
                self._last_sent[role] = report[-SENT.itemsize :]
        elif role == RELAY and (uplink := self._rising.pop(tick.heard_slot, None)):
            self._keep(uplink, report)
        if now - self._wanted_at > _LEAVE_AFTER_S:
            self._leave()

    def _keep(self, uplink: Reception, report: bytes) -> None:
        h = uplink.coefficients[-WINDOW_SLOTS:]
        size = len(h) * RELAYED.itemsize
        end_slot = uplink.first_slot + len(uplink.samples)
        frame = uplink.samples[-1:].copy()
        self._window.append(_Batch(end_slot, h.tobytes(), report[-size:] or bytes(size), frame))

    def _symbols(self, batch: _Batch, private: bool) -> bytes:
        """Out of their order, symbols still draw a constellation, and no longer spell a frame."""
        symbols = symbols_in(batch.frame, self._pipeline.timeline.at(0))[0, :MAX_SAMPLES]
        return (np.sort(symbols) if private else symbols).tobytes()

    def _leave(self) -> None:
        self._pipeline.observers = [one for one in self._pipeline.observers if one is not self]
        self._last_slot = LastSlot(self._pipeline)
        for kept in (self._rising, self._window, self._asked_at):
            kept.clear()
