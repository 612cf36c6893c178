"""Whether a running channel has all its nodes, and whether frames flow through it."""

import time
from typing import Any

from twrc.channel.base.errors import TwrcError
from twrc.channel.topology import name_roles
from twrc.emulator.session.remote import Remote

FORMAT = 1
DIRECTIONS = {"a_to_b": "from A to B", "b_to_a": "from B to A"}

_POLL_S = 0.25
# A direction counts as idle once slots have passed for this long with no frame offered in it.
_IDLE_AFTER_S = 1.0
_DETAILS = "host", "version", "reply_ms"


def check_health(remote: Remote, wait_s: float) -> dict[str, Any]:
    """Watch a channel until all is well or `wait_s` has passed, and report on it.

    docs/cluster.md lists the report's fields. `trouble` is empty if all is well.
    """
    deadline = time.monotonic() + wait_s
    while True:
        try:
            return _watch(remote, deadline)
        except TwrcError as error:  # The channel may be starting, or be between two runs.
            if time.monotonic() >= deadline:
                return {"format": FORMAT, "trouble": str(error), "roles": {}}
            time.sleep(_POLL_S)


def _watch(remote: Remote, deadline: float) -> dict[str, Any]:
    before, since = remote.result(), time.monotonic()
    while True:
        time.sleep(_POLL_S)
        asked = time.monotonic()
        status = remote._ask("status")
        reply_ms = round(1000 * (time.monotonic() - asked), 3)
        result = remote.result()
        trouble = _trouble(status, before, result, asked - since)
        # One direction's frames say nothing of the other, which may offer frames more rarely.
        both_flow = all(_delivered(result, way) > _delivered(before, way) for way in DIRECTIONS)
        if asked >= deadline or (not trouble and (both_flow or asked - since >= _IDLE_AFTER_S)):
            break
        # Counting starts again once every node is there, and when a new run has begun.
        if status["waiting_for"] or result["slots"] < before["slots"]:
            before, since = result, asked
    known = status.get("roles", {})  # An older channel does not describe the roles.
    roles = {
        role: {"present": role not in status["waiting_for"]}
        | {key: known.get(role, {}).get(key) for key in _DETAILS}
        for role in result["processes"]
    }
    roles["channel"]["reply_ms"] = reply_ms
    return {
        "format": FORMAT,
        "trouble": trouble,
        "roles": roles,
        "slots": result["slots"],
        "late_slots": result["late_slots"],
        "delivered": result["total"]["delivered"],
        **{way: {key: result[way][key] for key in ("offered", "delivered")} for way in DIRECTIONS},
        "recording": result.get("recording"),
    }


def _trouble(
    status: dict[str, Any], before: dict[str, Any], after: dict[str, Any], watched_s: float
) -> str:
    """Say what is wrong, given two results that are `watched_s` apart."""
    if status["waiting_for"]:
        return f"the channel waits for {name_roles(status['waiting_for'])}"
    if status["paused_at"] is not None:
        return "the run is paused; `twrc set --resume` ends the pause"
    if after["slots"] <= before["slots"]:
        return "no slot has passed; if the run is very slow, give a longer --wait"
    dead = []
    for way, name in DIRECTIONS.items():
        tried = _tried(after, way) - _tried(before, way)
        if not _delivered(after, way):  # This also finds a direction that seldom offers a frame.
            tried = _tried(after, way)
        if tried > 0 and _delivered(after, way) <= _delivered(before, way):
            dead.append(f"{name}, none of the last {tried:,} frames was delivered")
    if dead or watched_s >= _IDLE_AFTER_S or _delivered(after) > _delivered(before):
        return "; ".join(dead)
    return "no frame was sent; give a longer --wait"


def _delivered(result: dict[str, Any], way: str = "total") -> int:
    return int(result[way]["delivered"])


def _tried(result: dict[str, Any], way: str) -> int:
    """Count a direction's frames, with those that met an absent node or a full source queue."""
    refused = result["queues"][way]["source_drops"] if result["queues"] else 0
    return int(result[way]["offered"] + result[way]["missed"] + refused)
