"""The settings of a run, as they change from slot to slot."""

import bisect
from typing import Any

from twrc.channel.settings.channel import MAX_SLOT, ChannelSettings
from twrc.channel.settings.declaration import strict_json


class Timeline:
    """The first settings, and the changes to them. Each change holds from its slot on.

    `hears_itself` says whether there is self-interference in any slot, past or future.
    """

    def __init__(self, settings: ChannelSettings) -> None:
        self.changes: list[tuple[int, dict[str, Any]]] = []
        self.hears_itself = settings.hears_itself
        self._slots = [0]
        self._settings = [settings]
        self._overrides: list[dict[str, Any]] = [{}]

    def add(self, slot: int, changes: dict[str, Any]) -> dict[str, Any]:
        """Schedule a change and return it as checked. A bad one raises and changes nothing."""
        index = bisect.bisect_right(self._slots, slot)
        settings = [self._settings[index - 1].replace(**changes)]
        checked = {key: strict_json(getattr(settings[0], key)) for key in changes}
        overrides = [self._overrides[index - 1] | checked]
        for _, later in self.changes[index - 1 :]:
            settings.append(settings[-1].replace(**later))
            overrides.append(overrides[-1] | later)
        self.changes.insert(index - 1, (slot, checked))
        self._slots.insert(index, slot)
        self._settings[index:], self._overrides[index:] = settings, overrides
        self.hears_itself |= settings[0].hears_itself
        return checked

    def restart(self, settings: ChannelSettings) -> None:
        """Replace the first settings, and keep the changes."""
        fresh = Timeline(settings)
        for slot, changes in self.changes:
            fresh.add(slot, changes)
        self._settings = fresh._settings

    def at(self, slot: int) -> ChannelSettings:
        """Return the settings that hold in a slot."""
        return self._settings[bisect.bisect_right(self._slots, slot) - 1]

    def overrides(self, slot: int) -> dict[str, Any]:
        """Return every key that was changed in or before this slot, with its value in the slot."""
        return self._overrides[bisect.bisect_right(self._slots, slot) - 1]

    def next_change(self, slot: int) -> int:
        """Return the first later slot in which something changes."""
        index = bisect.bisect_right(self._slots, slot)
        return self._slots[index] if index < len(self._slots) else MAX_SLOT
