"""The connection to a running air, shared by every open page."""

from typing import Any

from twrc.emulator.ui.dashboard.feed import Feed, View


class AirFeed(Feed):
    """Asks `twrc air` for its snapshots, and adds the air file's keys to each as `air`."""

    def _snapshot(self) -> dict[str, Any]:
        self._send_commands()
        # A route may have thousands of waypoints, so the keys are fetched only once.
        air = self._view.snapshot.get("air") or self._remote.result()["air"]
        return self._remote._ask("air") | {"air": air}

    def _take(self, snapshot: dict[str, Any]) -> None:
        self._view = View(snapshot, refusal=self._refusal)
