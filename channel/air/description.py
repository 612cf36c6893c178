"""Reading an air file, and checking that its nodes and links fit together."""

import math
import os
import re
import reprlib
import secrets
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from twrc.channel.air.clock import SampleClock
from twrc.channel.air.events import Controls, Event
from twrc.channel.air.keys import AirKeys, LinkKeys, NodeKeys
from twrc.channel.air.naming import naming, unknown_node
from twrc.channel.base.errors import InputError
from twrc.channel.base.toml_file import plain_keys, read_toml
from twrc.channel.settings.delay_profiles import profile_name

MAX_NODES = 256
MAX_LINKS = 4096
MAX_RATE_RATIO = 10_000


class LinkDescription(NamedTuple):
    """One link of an air file. A one-way link goes from its first end to its second."""

    ends: tuple[str, str]
    reciprocal: bool
    keys: LinkKeys

    @property
    def directions(self) -> list[tuple[str, str]]:
        """The sender and the receiver of each way that the link carries."""
        both = self.reciprocal and self.ends[0] != self.ends[1]
        return [self.ends, self.ends[::-1]] if both else [self.ends]

    @property
    def name(self) -> str:
        """The link as a message names it."""
        first, second = self.ends
        ends = f"between {first} and {second}" if self.reciprocal else f"from {first} to {second}"
        return f"the link {ends}"

    def as_json(self) -> dict[str, Any]:
        """Return the link's table as strict JSON. A trace that was given as arrays is left out."""
        first, second = self.ends
        ends = {"between": [first, second]} if self.reciprocal else {"from": first, "to": second}
        in_memory = isinstance(self.keys.trace, Mapping)
        return ends | (self.keys.replace(trace=None) if in_memory else self.keys).as_json()


class AirDescription(NamedTuple):
    """All that an air file says, checked. Its seed has been drawn if none was given."""

    sample_rate_hz: float
    carrier_hz: float | None
    seed: int
    nodes: dict[str, NodeKeys]
    links: list[LinkDescription]
    events: tuple[Event, ...] = ()

    @property
    def controls(self) -> Controls:
        """The keys that can change while the air runs."""
        numbered = enumerate(self.links)
        return Controls(self.nodes, {way: n for n, link in numbered for way in link.directions})

    @property
    def files(self) -> list[str]:
        """The profiles and traces that the links name."""
        named = (name for link in self.links for name in (link.keys.trace, link.keys.multipath))
        return list(dict.fromkeys(n for n in named if isinstance(n, str) and not profile_name(n)))

    def node_rate_hz(self, name: str) -> float:
        """Return the nominal rate of a node's streams."""
        return self.nodes[name].sample_rate_hz or self.sample_rate_hz

    def node_carrier_hz(self, name: str) -> float | None:
        """Return the frequency to which a node is tuned."""
        return self.nodes[name].carrier_hz or self.carrier_hz

    def tuning_hz(self, name: str) -> float:
        """Return how far a node is tuned above the middle of the air's band."""
        return (self.node_carrier_hz(name) or 0) - (self.carrier_hz or 0)

    def link_carrier_hz(self, link: LinkDescription) -> float | None:
        """Return the middle of the band that a link's ends share, which gives the wavelength."""
        lows, highs = (
            [self.tuning_hz(end) + side * self.node_rate_hz(end) for end in link.ends]
            for side in (-0.5, 0.5)
        )
        return self.carrier_hz and self.carrier_hz + (max(lows) + min(highs)) / 2

    def is_resampled(self, name: str) -> bool:
        """Whether a node has a rate, a tuning or a clock of its own."""
        return self.clock(name).is_own or bool(self.tuning_hz(name))

    def clock(self, name: str) -> SampleClock:
        """Return the clock of a node's samples."""
        # The numbers count as they were written, so 0.1 is a tenth and not the nearest float.
        own, air, ppm = (
            Fraction(repr(number))
            for number in (self.node_rate_hz(name), self.sample_rate_hz, self.nodes[name].clock_ppm)
        )
        return SampleClock(own / air * (1 + ppm / 10**6))

    def starting_with(self, keys: Mapping[str, Any]) -> "AirDescription":
        """Return the air with other gains and noises at its start, given as `twrc set` has them.

        They also win over an event that sets the same level at sample 0, as a recording's often do.
        """
        nodes, links, controls = dict(self.nodes), list(self.links), self.controls
        given = controls.check(keys)
        for key, db in given.items():
            if isinstance(target := controls.target(key), str):
                nodes[target] = nodes[target].replace(noise_db=db)
            else:
                links[target] = links[target]._replace(keys=links[target].keys.replace(gain_db=db))
        targets, tables = set(map(controls.target, given)), []
        for event in self.events:
            replaced = () if event.sample or event.ramp_s else targets
            if kept := {
                k: db for k, db in event.change.items() if controls.target(k) not in replaced
            }:
                tables.append(event._replace(change=kept).as_json())
        return self._replace(nodes=nodes, links=links).with_events(tables)

    def with_events(self, tables: Any) -> "AirDescription":
        """Return the air with these events, which are checked, in place of its own."""
        return self._replace(events=tuple(self.controls.check_events(tables, self.sample_rate_hz)))

    def as_json(self) -> dict[str, Any]:
        """Return every key as strict JSON, which `twrc.Air` takes as its keyword arguments."""
        keys = self._asdict() | {
            "nodes": {name: keys.as_json() for name, keys in self.nodes.items()},
            "links": [link.as_json() for link in self.links],
            "events": [event.as_json() for event in self.events],
        }
        return {key: value for key, value in keys.items() if key != "events" or value}


def describe_air(
    path: str | os.PathLike[str] | None, overrides: dict[str, Any], default_seed: int | None = None
) -> AirDescription:
    """Return the air that a file and some top-level keys describe. The keys win.

    A file that the air file names is looked for from the air file's own folder.
    """
    document = {} if path is None else read_toml(Path(path))
    folder = None if path is None or "links" in overrides else Path(path).absolute().parent
    with naming(path):
        return _check({"seed": default_seed} | document | overrides, folder)


def _check(document: dict[str, Any], folder: Path | None) -> AirDescription:
    node_tables, link_tables = document.pop("nodes", None), document.pop("links", [])
    event_tables = document.pop("events", [])
    for key, spelling in (("node", "[nodes.NAME]"), ("link", "[[links]]"), ("event", "[[events]]")):
        if key in document:
            raise InputError(f'unknown key "{key}"; write each {key} under {spelling}')
    if "sample_rate_hz" not in document:
        AirKeys(sample_rate_hz=1, **document)  # A misspelt key is the more helpful error.
        raise InputError("sample_rate_hz is missing; it is the rate of every stream")
    keys = AirKeys(**document)
    nodes = _check_nodes(node_tables, keys)
    links = _check_links(link_tables, nodes, folder)
    seed = secrets.randbelow(2**32) if keys.seed is None else keys.seed
    air = AirDescription(keys.sample_rate_hz, keys.carrier_hz, seed, nodes, links)
    return air.with_events(event_tables)


def _check_nodes(tables: Any, air: AirKeys) -> dict[str, NodeKeys]:
    if not isinstance(tables, Mapping) or not tables:
        raise InputError("nodes should hold a table for each radio, written under [nodes.NAME]")
    if len(tables) > MAX_NODES:
        raise InputError(f"there are {len(tables):,} nodes; the limit is {MAX_NODES}")
    nodes = {}
    for name, table in tables.items():
        if not isinstance(name, str) or not re.fullmatch(r"\w[\w-]{0,63}", name):
            raise InputError(
                f"node {reprlib.repr(name)}: a name has up to 64 letters, digits, _ and -"
            )
        with naming(f"node {name}"):
            nodes[name] = node = NodeKeys(**_table(table))
            if node.placed and air.carrier_hz is None:
                raise InputError("a position needs carrier_hz, which gives the wavelength")
            if abs(node.cfo_hz) > air.sample_rate_hz / 2:
                raise InputError(f"cfo_hz = {node.cfo_hz:g}: should be within half the sample rate")
            _check_band(node, air)
    return nodes


def _check_band(node: NodeKeys, air: AirKeys) -> None:
    rate_hz, carrier_hz = node.sample_rate_hz or air.sample_rate_hz, node.carrier_hz
    if rate_hz > air.sample_rate_hz:
        raise InputError(
            f"sample_rate_hz = {rate_hz:.12g}: its band is wider than the air's, whose "
            f"sample_rate_hz is {air.sample_rate_hz:.12g}"
        )
    if (ratio := air.sample_rate_hz / rate_hz) > MAX_RATE_RATIO:
        raise InputError(
            f"sample_rate_hz = {rate_hz:.12g}: the air's rate is {ratio:,.8g} "
            f"times as high, but the limit is {MAX_RATE_RATIO:,}"
        )
    if node.linewidth_hz > rate_hz:
        raise InputError(f"linewidth_hz = {node.linewidth_hz:g}: should be at most the sample rate")
    if carrier_hz is None:
        return
    if air.carrier_hz is None:
        raise InputError(
            "its carrier_hz needs one at the top of the file, as the middle of the band"
        )
    excess_hz = abs(carrier_hz - air.carrier_hz) + (rate_hz - air.sample_rate_hz) / 2
    if excess_hz > math.ulp(carrier_hz):
        own, whole = (
            f"{middle - width / 2:,.12g} to {middle + width / 2:,.12g} Hz"
            for middle, width in ((carrier_hz, rate_hz), (air.carrier_hz, air.sample_rate_hz))
        )
        raise InputError(
            f"its band, {own}, is not within the air's, {whole}; raise the air's sample_rate_hz"
            + ", and give the node one of its own" * (node.sample_rate_hz is None)
        )


def _check_links(
    tables: Any, nodes: dict[str, NodeKeys], folder: Path | None
) -> list[LinkDescription]:
    if not isinstance(tables, list | tuple):
        raise InputError("links should be a list of tables, each written under [[links]]")
    if len(tables) > MAX_LINKS:
        raise InputError(f"there are {len(tables):,} links; the limit is {MAX_LINKS:,}")
    links, numbers = [], dict[tuple[str, str], int]()
    for number, table in enumerate(tables, 1):
        with naming(f"link {number}"):
            keys = _table(table)
            link = LinkDescription(*_take_ends(keys, nodes), LinkKeys())
        with naming(link.name):
            link = link._replace(keys=LinkKeys(**_with_full_paths(keys, folder)))
            for direction in link.directions:
                if numbers.setdefault(direction, number) != number:
                    raise InputError(
                        f"it is given twice, as links {numbers[direction]} and {number}"
                    )
            _check_ends(link, nodes)
        links.append(link)
    return links


def _check_ends(link: LinkDescription, nodes: dict[str, NodeKeys]) -> None:
    keys, placed = link.keys, all(nodes[end].placed for end in link.ends)
    if keys.path_loss_exponent != 2 and not placed:
        raise InputError("path_loss_exponent needs a position at both ends")
    if keys.distance_delay and not placed:
        raise InputError("distance_delay needs a position at both ends")
    if keys.correlation != "low" and link.reciprocal and link.ends[0] == link.ends[1]:
        raise InputError("correlation needs two ends; name the node under from and to")


def _table(table: Any) -> dict[str, Any]:
    if not isinstance(table, Mapping):
        raise InputError(f"should be a table of keys, and not {reprlib.repr(table)}")
    return plain_keys(table)


def _take_ends(keys: dict[str, Any], nodes: dict[str, NodeKeys]) -> tuple[tuple[str, str], bool]:
    """Remove the keys that name a link's ends. Return the ends, and whether it is reciprocal."""
    between, one_way = keys.pop("between", None), [keys.pop(key, None) for key in ("from", "to")]
    ends = one_way if between is None else between if one_way == [None, None] else None
    if not isinstance(ends, list | tuple) or len(ends) != 2 or None in ends:
        raise InputError('needs either between = ["NAME", "NAME"], or both from and to')
    for name in ends:
        if not isinstance(name, str) or name not in nodes:
            raise unknown_node(name, nodes)
    return (ends[0], ends[1]), between is not None


def _with_full_paths(keys: dict[str, Any], folder: Path | None) -> dict[str, Any]:
    for key in ("trace", "multipath"):
        name = keys.get(key)
        if folder and isinstance(name, str) and name.strip() and not profile_name(name):
            keys[key] = str(folder / name)
    return keys
