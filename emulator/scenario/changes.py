"""What may change while a run goes on, whether a tool asks for it or the scenario scripts it."""

import difflib
import reprlib
from typing import Any

from pydantic import Field, model_serializer

from twrc.channel.base.errors import InputError
from twrc.channel.base.limits import check_sizes
from twrc.channel.base.toml_file import plain_keys
from twrc.channel.settings.chain import MAX_RELAYS, split_list
from twrc.channel.settings.channel import MAX_SLOT
from twrc.channel.settings.declaration import Declared, Whole
from twrc.nodes.settings.radio import PROTOCOLS, RadioSettings

LIVE_KEYS = (
    "ebn0_db",
    "gain_a_db",
    "gain_b_db",
    "link_gains_db",
    "protocol",
    "speed",
    "delay_ms",
    "self_interference_db",
)

# A result lists every change and must fit in the header of one message, so both are limited.
MAX_EVENTS = 1000
MAX_CHANGES = 8000


def check_change(keys: dict[Any, Any]) -> dict[str, Any]:
    """Return a change with its keys normalised and its values parsed, or raise InputError."""
    check_sizes(keys)
    change = plain_keys(keys)
    if unknown := [key for key in change if key not in LIVE_KEYS]:
        raise InputError(_explain_key(unknown[0]))
    if not change:
        raise InputError(f"a change needs at least one of {', '.join(LIVE_KEYS)}")
    # Only built-in protocols are allowed, so that nobody on the network can make a relay import a
    # module.
    if "protocol" in change and str(change["protocol"]).strip().lower() not in PROTOCOLS:
        raise InputError(
            f"protocol = {reprlib.repr(change['protocol'])}: a run can change only to a built-in "
            f"protocol: {', '.join(PROTOCOLS)}"
        )
    settings = RadioSettings(**change, relays=_relays_for(change.get("link_gains_db")))
    return {key: getattr(settings, key) for key in change}


def change_size(change: dict[str, Any]) -> int:
    """Return how many units of `MAX_CHANGES` a change uses.

    It uses one, and one more for every six link gains, because those take as much room in a result.
    """
    return 1 + len(change.get("link_gains_db", ())) // 6


def check_step(slots: Any) -> int:
    """Return the length of a step, or raise InputError."""
    if type(slots) is not int or not 1 <= slots <= 2**32:
        raise InputError(f"a step is a whole number of slots, from 1 to {2**32:,}")
    return slots


class Event(Declared):
    """A scripted change: keys and their values, which hold from `slot` on."""

    slot: Whole = Field(ge=0, lt=MAX_SLOT)
    change: tuple[tuple[str, Any], ...]

    @model_serializer
    def _as_written(self) -> dict[str, Any]:
        return {"slot": self.slot, **dict(self.change)}


def read_events(tables: Any) -> tuple[Event, ...]:
    """Check a scenario's `[[events]]` tables, and return them in the order of their slots."""
    if not isinstance(tables, list | tuple):
        raise InputError("should be a list of tables, each written under [[events]]")
    if len(tables) > MAX_EVENTS:
        raise InputError(f"a scenario may have {MAX_EVENTS:,} events")
    events = []
    for number, table in enumerate(tables, 1):
        try:
            events.append(table if isinstance(table, Event) else _read_event(table))
        except InputError as error:
            raise InputError(f"event {number}: {error}") from None
    return tuple(sorted(events, key=lambda event: event.slot))


def _read_event(table: Any) -> Event:
    if not isinstance(table, dict) or "slot" not in table:
        raise InputError("should be a table with a slot and the keys that change there")
    change = check_change({key: value for key, value in table.items() if key != "slot"})
    return Event(slot=table["slot"], change=tuple(change.items()))


def _relays_for(link_gains_db: Any) -> int:
    """Return the number of relays that a list of link gains implies.

    The run checks later that it really has that many relays.
    """
    gains = split_list(link_gains_db)
    if not isinstance(gains, list | tuple) or not gains:
        return 1
    if not 2 <= len(gains) <= MAX_RELAYS + 1:
        raise InputError(
            f"link_gains_db = {reprlib.repr(link_gains_db)}: give one gain for each link, "
            "from A's side, as in 0,-12,0"
        )
    return len(gains) - 1


def _explain_key(key: str) -> str:
    if key in RadioSettings.model_fields:
        return f"{key} cannot change during a run; {', '.join(LIVE_KEYS)} can"
    close = difflib.get_close_matches("ebn0_db" if "snr" in key else key[:60], LIVE_KEYS, n=1)
    hint = f'did you mean "{close[0]}"?' if close else f"a run can change {', '.join(LIVE_KEYS)}"
    return f'unknown key "{repr(key[:60])[1:-1]}"; {hint}'
