"""Checking the changes to a link's gain or a node's noise, be they planned or made on the spot."""

import math
import reprlib
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from twrc.channel.air.keys import EventKeys, LinkKeys, NodeKeys
from twrc.channel.air.naming import naming, unknown_node
from twrc.channel.base.errors import InputError

MAX_EVENTS = 10_000
_LAST_SAMPLE = 2**53

Change = dict[str, float | None]
"""New values by keys such as "a.b.gain_db" and "a.noise_db". None turns noise off."""


class Event(NamedTuple):
    """A change that holds from one of the air's samples."""

    sample: int
    change: Change
    ramp_s: float = 0.0

    def as_json(self) -> dict[str, Any]:
        """Return the event as an air file's table."""
        return {"sample": self.sample, **self.change} | (
            {"ramp_s": self.ramp_s} if self.ramp_s else {}
        )


class Controls:
    """The keys that can change while an air runs.

    links: for each sender and receiver, the number of the link that joins them.
    """

    def __init__(self, nodes: Mapping[str, NodeKeys], links: dict[tuple[str, str], int]) -> None:
        self._nodes, self._links = nodes, links

    def target(self, key: str) -> str | int:
        """Return the name of the node, or the number of the link, that a key changes."""
        *names, attribute = key.split(".")
        if (len(names), attribute) not in ((1, "noise_db"), (2, "gain_db")):
            raise InputError(f"{reprlib.repr(key)} is no key of an air; {self._hint()}")
        for name in names:
            if name not in self._nodes:
                raise unknown_node(name, self._nodes)
        if attribute == "noise_db":
            return names[0]
        if (number := self._links.get((names[0], names[1]))) is None:
            raise InputError(f"there is no link from {names[0]} to {names[1]}")
        return number

    def check(self, keys: Mapping[Any, Any]) -> Change:
        """Return the change that some keys ask for."""
        return self._check_pairs(_dotted(keys))

    def _check_pairs(self, pairs: Iterator[tuple[str, Any]]) -> Change:
        change, targets = Change(), set[str | int]()
        for key, value in pairs:
            if (target := self.target(key)) in targets:
                raise InputError(
                    f"one {'node' if target in self._nodes else 'link'} is given twice"
                )
            targets.add(target)
            with naming(key.rpartition(".")[0]):
                if isinstance(target, int):
                    change[key] = LinkKeys(gain_db=value).gain_db
                else:
                    off = str(value).strip().lower() in ("off", "none", "-inf")
                    change[key] = None if off else NodeKeys(noise_db=value).noise_db
        if not change:
            raise InputError(f"a change needs a key; {self._hint()}")
        return change

    def check_events(self, tables: Any, sample_rate_hz: float) -> list[Event]:
        """Return an air file's events, in the order of their samples."""
        if not isinstance(tables, list | tuple):
            raise InputError("events should be a list of tables, each written under [[events]]")
        if len(tables) > MAX_EVENTS:
            raise InputError(f"there are {len(tables):,} events; the limit is {MAX_EVENTS:,}")
        events = {}
        for number, table in enumerate(tables, 1):
            with naming(f"event {number}"):
                events[number] = self._check_event(table, sample_rate_hz)
        ordered = sorted(events.items(), key=lambda each: each[1].sample)
        noises: Change = {f"{name}.noise_db": node.noise_db for name, node in self._nodes.items()}
        for number, event in ordered:
            for key in event.change.keys() & noises.keys():
                if event.ramp_s and None in (noises[key], event.change[key]):
                    raise InputError(
                        f"event {number}: a ramp of {key} needs a level at both ends, but at one "
                        "the noise is off"
                    )
                noises[key] = event.change[key]
        return [event for _, event in ordered]

    def _check_event(self, table: Any, rate_hz: float) -> Event:
        if not isinstance(table, Mapping):
            raise InputError(f"should be a table of keys, and not {reprlib.repr(table)}")
        pairs = list(_dotted(table))
        for key, _ in pairs:
            if key in ("gain_db", "noise_db"):
                self.target(key)  # This says how to name the link or the node.
        when = EventKeys(**{key: value for key, value in pairs if "." not in key})
        change = self._check_pairs((key, value) for key, value in pairs if "." in key)
        sample = when.sample if when.at_s is None else math.floor(when.at_s * rate_hz + 0.5)
        if sample is None or (when.at_s is not None and when.sample is not None):
            raise InputError("needs either at_s or sample")
        if sample + when.ramp_s * rate_hz > _LAST_SAMPLE:
            raise InputError("it ends beyond the last sample of any air, which is 2^53")
        return Event(sample, change, when.ramp_s)

    def _hint(self) -> str:
        gains = [f"{sender}.{receiver}.gain_db" for sender, receiver in list(self._links)[:1]]
        examples = [*gains, f"{next(iter(self._nodes))}.noise_db"]
        return f"write FROM.TO.gain_db or NODE.noise_db, as in {' or '.join(examples)}"


def _dotted(keys: Mapping[Any, Any], before: tuple[str, ...] = ()) -> Iterator[tuple[str, Any]]:
    """TOML reads a.b.gain_db as tables within tables. Yield each value under its whole key."""
    for key, value in keys.items():
        path = *before, str(key).strip()
        if isinstance(value, Mapping) and value and len(path) < 3:
            yield from _dotted(value, path)
        else:
            yield ".".join(path), value
