"""The dashboard's one connection to the channel, shared by every open page."""

import logging
import threading
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from twrc.channel.base.errors import InputError, TwrcError
from twrc.emulator.session.remote import Remote
from twrc.emulator.ui.dashboard import style
from twrc.emulator.ui.dashboard.chain.hops import RecentHops
from twrc.emulator.ui.dashboard.chain.picture import chain_picture
from twrc.emulator.ui.dashboard.story.scatter import reported_scatter
from twrc.emulator.ui.dashboard.story.telling import Story, tell
from twrc.emulator.ui.dashboard.trends import Trends

log = logging.getLogger(__name__)

PERIOD_S = 0.25
_UNWATCHED_AFTER_S = 2.0
_REFUSAL_S = 8.0


@dataclass(frozen=True)
class View:
    """Everything that the pages show at one moment.

    `snapshot` is the channel's last answer, and `trouble` says why there is no newer one. `refusal`
    says why the channel refused a command, and is cleared after a few seconds. `run` goes up by one
    each time the feed sees a new run.
    """

    snapshot: dict[str, Any] = field(default_factory=dict)
    trends: dict[str, Any] = field(default_factory=dict)
    story: Story = field(default_factory=Story)
    trouble: str = ""
    refusal: str = ""
    run: int = 0

    @property
    def over(self) -> bool:
        """Whether the run has reached its end or was stopped. An older channel says less."""
        return bool(self.snapshot.get("over") or self.snapshot.get("result", {}).get("complete"))


class Feed:
    """Asks for a snapshot four times a second while a page is open, in a thread of its own.

    `relay` is the index in the chain of the relay whose slots the pages show. When the run ends,
    the caller may fill `ending` with each relay's last snapshot. The feed then shows those and
    stops asking the channel. If `ending` is None, the feed asks even while no page is open, because
    only the channel can tell it how the run ended.

    With `view_only`, the feed passes no command on. A browser can enable its own widgets again, so
    disabling them would not be enough.
    """

    def __init__(
        self,
        channel: str,
        keys: str | Path | None,
        ending: Sequence[dict[str, Any]] | None = None,
        view_only: bool = False,
    ) -> None:
        self.ending, self.view_only = ending, view_only
        self._remote = Remote(channel, keys, timeout_s=2.0)
        self.address = self._remote.address
        self._view = View(trouble=f"waiting for the channel at {self.address}")
        self.relay = 0
        self._trends, self._hops = Trends(), RecentHops()
        self._commands: deque[tuple[str, dict[str, Any]]] = deque(maxlen=1024)
        self._refusal, self._refused_at = "", 0.0
        self._wanted_at = time.monotonic()
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._follow, daemon=True)
        self._thread.start()

    def view(self) -> View:
        """Return the newest view. It is the same object until something changes."""
        self._wanted_at = time.monotonic()
        return self._view

    def command(self, name: str, **arguments: Any) -> None:
        """Pass a command on to the channel, without waiting. A view-only feed drops it.

        The command "set_links" takes gains by the number of their link, and keeps the other links'.
        """
        if not self.view_only:
            self._commands.append((name, arguments))

    def close(self) -> None:
        """Stop the thread, and disconnect from the channel."""
        self._closed.set()
        self._thread.join()
        self._remote.close()

    def _follow(self) -> None:
        while not self._closed.wait(PERIOD_S):
            watched = time.monotonic() - self._wanted_at <= _UNWATCHED_AFTER_S
            if not watched and self.ending is not None:
                continue
            try:
                snapshot = self._snapshot()
                if watched or snapshot.get("over"):
                    self._take(snapshot)
            except TwrcError as error:
                self._commands.clear()  # They were meant for the channel that is gone.
                if str(error) != self._view.trouble and not self.ending and not self._view.over:
                    log.warning("%s", error)
                    self._view = replace(self._view, trouble=str(error), refusal="")

    def _snapshot(self) -> dict[str, Any]:
        if self.ending:
            return self.ending[min(self.relay, len(self.ending) - 1)]
        self._send_commands()
        return self._remote._ask("watch", relay=self.relay)

    def _take(self, snapshot: dict[str, Any]) -> None:
        """Make the next view from a snapshot. If a new run has begun, forget the earlier one."""
        before = self._view
        if snapshot is before.snapshot:
            return
        if before.snapshot and _run_of(snapshot) != _run_of(before.snapshot):
            before, self.relay, self._refusal = View(run=before.run + 1), 0, ""
            self._trends, self._hops = Trends(), RecentHops()
        fresh = time.monotonic() - self._refused_at < _REFUSAL_S and not snapshot.get("over")
        trends, story = self._trends.add(snapshot), self._story(snapshot, before)
        self._view = View(snapshot, trends, story, "", self._refusal if fresh else "", before.run)

    def _story(self, snapshot: dict[str, Any], shown: View) -> Story:
        """Return the slot's story. An unchanged one is the same object, so it is not redrawn."""
        before, told = shown.snapshot, shown.story
        same = all(snapshot.get(key) == before.get(key) for key in ("story", "samples"))
        if style.relays_in(snapshot) == 1:
            return told if same and before else tell(snapshot)
        html = chain_picture(snapshot, self._hops.add(snapshot["result"]))
        if same and html == told.html:
            return told
        return Story(html, reported_scatter(snapshot, None) if snapshot["samples"] else None)

    def _send_commands(self) -> None:
        """Send the queued commands. Successive changes, as from a dragged slider, are merged."""
        for _ in range(len(self._commands)):
            name, arguments = self._commands.popleft()
            if name.startswith("set") and self._commands and self._commands[0][0] == name:
                self._commands[0] = name, arguments | self._commands[0][1]
                continue
            try:
                if name == "set_links":
                    name, arguments = "set", {"link_gains_db": self._link_gains(arguments)}
                self._remote._ask(name, **arguments)
                self._refusal = ""
            except InputError as error:
                self._refusal, self._refused_at = str(error), time.monotonic()

    def _link_gains(self, changed: dict[str, float]) -> list[float]:
        """Return every link's gain. A page's own values may be older than another's change."""
        gains_db = self._remote._ask("status")["settings"]["link_gains_db"]
        gains_db = gains_db or [0] * (style.relays_in(self._view.snapshot) + 1)
        return [changed.get(str(link), gain_db) for link, gain_db in enumerate(gains_db)]


def _run_of(snapshot: dict[str, Any]) -> object:
    """Return what tells one run from the next. An older channel does not name its run."""
    result = snapshot["result"]
    return snapshot.get("run"), result["processes"]["channel"], result["scenario"]["seed"]
