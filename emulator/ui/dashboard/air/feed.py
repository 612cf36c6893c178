"""The connection to a running air, shared by every open page."""

from typing import Any

from twrc.emulator.ui.dashboard.feed import Feed, View


class AirFeed(Feed):
    """Asks `twrc air` for its snapshots. They hold all that the page shows."""

    def _snapshot(self) -> dict[str, Any]:
        self._send_commands()
        return self._remote._ask("air")

    def _take(self, snapshot: dict[str, Any]) -> None:
        self._view = View(snapshot, refusal=self._refusal)
