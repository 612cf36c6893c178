"""The channel's side of live control: changes, pause and single step."""

import logging
from typing import Any

from twrc.channel.base.errors import InputError
from twrc.channel.pipeline.pipeline import Pipeline
from twrc.channel.settings.channel import MAX_SLOT
from twrc.emulator.scenario.changes import (
    LIVE_KEYS,
    MAX_CHANGES,
    change_size,
    check_change,
    check_step,
)
from twrc.emulator.scoring.result import describe_change

log = logging.getLogger(__name__)


class Steering:
    """Carries out a tool's commands. Each returns the slot in which it takes effect."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._changes_size = sum(change_size(change) for _, change in pipeline.timeline.changes)

    @property
    def paused_at(self) -> int | None:
        """The first slot that a pause holds back, if there is one."""
        return (
            None if self._pipeline.plan.pause_slot == MAX_SLOT else self._pipeline.plan.pause_slot
        )

    def set(self, keys: dict[str, Any]) -> dict[str, Any]:
        """Check a tool's change, and apply it from the first slot with no channel drawn yet."""
        change = check_change(keys)
        if self._first_undrawn_slot() >= self._pipeline.plan.end_slot:
            raise InputError("the run ends before a change could take effect")
        return self.schedule(change)

    def schedule(self, change: dict[str, Any]) -> dict[str, Any]:
        """Apply a change as `set` does, but without the limits that hold for tools.

        This is how a relay that was started with a user's protocol makes the run follow it.
        """
        timeline, slot = self._pipeline.timeline, self._first_undrawn_slot()
        if self._changes_size + change_size(change) > MAX_CHANGES:
            raise InputError(f"a run may have {MAX_CHANGES:,} changes, and fewer in a long chain")
        checked = timeline.add(slot, change)
        self._changes_size += change_size(checked)
        log.info("from slot %d: %s", slot, describe_change(checked))
        return {"slot": slot, **checked}

    def pause(self) -> dict[str, Any]:
        """Stop asking the nodes for new slots. Slots that are under way are still delivered."""
        plan = self._pipeline.plan
        plan.pause_slot = plan.settled_slot()
        return {"slot": plan.pause_slot}

    def resume(self) -> dict[str, Any]:
        """End a pause. The clock restarts, so that the pause makes no slot count as late."""
        self._pipeline.plan.pause_slot = MAX_SLOT
        return {"slot": self._pipeline.plan.settled_slot()}

    def step(self, slots: Any) -> dict[str, Any]:
        """Let some more slots pass, and then pause."""
        pipeline = self._pipeline
        first = pipeline.plan.settled_slot() if self.paused_at is None else self.paused_at
        pipeline.plan.pause_slot = min(first + check_step(slots), pipeline.plan.end_slot)
        return {"slot": pipeline.plan.pause_slot}

    def settings(self) -> dict[str, Any]:
        """Return the values of the live keys, with every change that has been accepted."""
        everything = self._pipeline.timeline.at(self._first_undrawn_slot()).as_json()
        return {key: everything[key] for key in LIVE_KEYS}

    def changes(self) -> list[dict[str, Any]]:
        """Return the changes so far, without scripted ones that the run has not reached."""
        plan = self._pipeline.plan
        last = min(self._first_undrawn_slot(), plan.end_slot + plan.lag - 1)
        listed = self._pipeline.timeline.changes
        return [{"slot": slot, **keys} for slot, keys in listed if slot <= last]

    def _first_undrawn_slot(self) -> int:
        # The downlink of `next_slot` was drawn with the uplink slot before it.
        return self._pipeline.plan.next_slot + 1 if self._pipeline.plan.next_slot else 0
