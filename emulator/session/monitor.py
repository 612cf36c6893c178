"""The snapshots of recent slots that a dashboard asks the channel for."""

import functools
import math
import time
from collections import deque
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from twrc.channel.base.errors import InputError
from twrc.channel.pipeline.medium import Reception
from twrc.channel.pipeline.observer import Observer
from twrc.channel.pipeline.pipeline import Pipeline
from twrc.channel.settings.channel import MAX_SLOT
from twrc.channel.wire.messages import Reply, Tick
from twrc.emulator.session.counters import DownlinkCounts
from twrc.emulator.session.last_slot import LastSlot
from twrc.emulator.session.relay_window import RelayWindow
from twrc.nodes.mac.reports.sent import SENT

if TYPE_CHECKING:
    from twrc.channel.pipeline.open_medium import OpenMedium

_STOP_AFTER_S = 10.0
# Every snapshot holds the nodes' routes, so together they are thinned to about this many waypoints.
_MAX_WAYPOINTS = 2000
_TIMED_REPLIES = 256
# The dashboard explains one slot step by step, which is called its story. While the clock runs,
# that is the newest slot that carried a frame, provided that it is no older than this.
_STORY_AGE_S = 1.0


class Monitor(Observer):
    """Keeps the last few slots while a dashboard asks for them, and costs nothing otherwise.

    It only reads, and it sends nothing unless it is asked, so a dashboard cannot change or stall a
    run.

    watched_at: the time of the last snapshot, by `time.monotonic`.
    """

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline, self._settings = pipeline, pipeline.timeline.at(0)
        self.watched_at, self._stays = -math.inf, False
        self._windows: dict[str, RelayWindow] = {}
        self._last_slot: LastSlot | None = None
        self._last_sent: dict[str, bytes] = {}
        self._asked_at: dict[tuple[str, int], float] = {}
        self._reply_s = {r: deque[float](maxlen=_TIMED_REPLIES) for r in pipeline.topology.roles}

    def stay(self) -> None:
        """Keep the last slots from now on, even while nobody asks for them."""
        self._stays = True
        self._start_observing()

    def downlink(self, slot: int) -> DownlinkCounts | None:
        """Return what a recent downlink slot added to the score, or None if that is not known."""
        return self._last_slot.downlink(slot) if self._last_slot else None

    def snapshot(self, relay: Any, paused: bool) -> dict[str, Any]:
        """Return a relay's last slots. docs/wire-protocol.md lists the fields.

        relay: the relay's index, counted from A's side. An index that is too large selects the last
        relay.
        paused: if true, the snapshot shows the newest slot, even if that carried no frame.
        """
        if type(relay) is not int or relay < 0:
            raise InputError("a relay's place is a whole number, from 0")
        self.watched_at = time.monotonic()
        if not self._windows:
            self._start_observing()
        windows, story, slot = list(self._windows.values()), None, MAX_SLOT
        if self._last_slot:
            slot_s = self._pipeline.plan.clock.slot_s
            recent = _STORY_AGE_S / slot_s if slot_s else math.inf
            story = self._last_slot.story(among=1 if paused else recent)
            slot = story["slot"] if story else -1
        relay = min(relay, len(windows) - 1)
        window = windows[relay].snapshot(slot, private=not story or story["private"])
        sources = {role: np.frombuffer(last, SENT) for role, last in self._last_sent.items()}
        return {
            **window,
            **(self._responses(windows, slot) if self._settings.has_taps else {}),
            **({"air": self._air} if self._settings.air else {}),
            "over": self._pipeline.plan.ended_at is not None,
            "relay": relay,
            "story": story if window["samples"] else None,
            "source_queues": {role: int(last["queue"][0]) for role, last in sources.items()},
            "reply_ms": {
                role: [1000 * float(np.median(times)), 1000 * max(times)]
                for role, times in self._reply_s.items()
                if times
            },
        }

    def asked(self, role: str, tick: Tick) -> None:
        self._asked_at[role, tick.serial] = time.monotonic()

    def heard(self, role: str, reception: Reception) -> None:
        if role in self._windows:
            self._windows[role].hear(reception)

    def replied(self, role: str, tick: Tick, reply: Reply | None) -> None:
        now, asked_at = time.monotonic(), self._asked_at.pop((role, tick.serial), None)
        if reply is not None and asked_at is not None:
            self._reply_s[role].append(now - asked_at)
        if self._last_slot:
            self._last_slot.keep(role, tick, reply)
        report = b"" if reply is None else reply.sent_report
        if role in self._windows:
            kept_slots = self._last_slot.kept_since(tick.heard_slot) if self._last_slot else []
            self._windows[role].answer(tick.heard_slot, report, kept_slots)
        elif report:
            self._last_sent[role] = report[-SENT.itemsize :]
        if now - self.watched_at > _STOP_AFTER_S and not self._stays:
            self._stop_observing()

    @functools.cached_property
    def _air(self) -> dict[str, Any]:
        """The places and the noise of an air file's nodes, and the ends of its links."""
        air, nodes = cast("OpenMedium", self._pipeline.medium).description, {}
        for name, node in air.nodes.items():
            nodes[name] = node.model_dump(include={"noise_db", "position_m"})
            if route := node.waypoints:
                step = 1 + len(route) * len(air.nodes) // _MAX_WAYPOINTS
                nodes[name]["waypoints"] = (*route[:-1:step], route[-1])
        return {"nodes": nodes, "links": [{"between": link.ends} for link in air.links]}

    def _responses(self, windows: list[RelayWindow], slot: int) -> dict[str, Any]:
        """Return every link's frequency response, as the bytes of complex64 (link, subcarrier).

        For a link between two relays, it is the response that the relay nearer to B saw.
        """
        heard = [window.responses(slot) for window in windows]
        links = np.array([*(each[0] for each in heard), heard[-1][1]])
        return {"responses": links.tobytes(), "samples_per_s": self._settings.samples_per_s}

    def _start_observing(self) -> None:
        pipeline, relays = self._pipeline, self._pipeline.topology.relays
        self._windows = {role: RelayWindow(self._settings) for role in relays}
        self._last_slot = LastSlot(pipeline) if len(relays) == 1 else None
        pipeline.observers = [*pipeline.observers, self]

    def _stop_observing(self) -> None:
        self._pipeline.observers = [one for one in self._pipeline.observers if one is not self]
        self._windows, self._last_slot, self._asked_at = {}, None, {}
