"""Turning the arguments of a `twrc.LiveAir` into those of the command `twrc air`."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from twrc.channel.air.description import describe_air
from twrc.channel.air.naming import naming, unknown_node
from twrc.channel.base.errors import InputError
from twrc.emulator.air.air_text import air_text

_REPEATED = "bursts", "late"
_PAIRS = "lead", "set"
_FLAGS = "overwrite", "web", "insecure"
_SINGLE = "seconds", "speed", "patience", "threads", "record", "keep_free", "listen"
_SIDES = "tx", "rx"


class AirCommand:
    """An air and the options to run it with. The command itself checks the options' values.

    air: the description, with its seed. places: by "tx" or "rx" and by node, where each stream is.
    None stands for private addresses, until `arguments` has chosen them.
    """

    def __init__(self, path: str | os.PathLike[str] | None, given: dict[str, Any]) -> None:
        if not isinstance(path, str | os.PathLike | None):
            raise InputError(
                "LiveAir takes the name of an air file; give a dictionary as LiveAir(**keys)"
            )
        keys = dict(given)
        streams = {name: keys.pop(name, None) for name in ("radios", *_SIDES)}
        self._options = [
            f"--{name.replace('_', '-')}{value}"
            for name in (*_REPEATED, *_PAIRS, *_FLAGS, *_SINGLE)
            for value in _option_values(name, keys.pop(name, None))
        ]
        if keys.get("seed") is None:
            keys.pop("seed", None)
        self.air = describe_air(path, keys)
        self._path = path if path and keys.keys() <= {"seed"} else None
        if any(isinstance(link.keys.trace, Mapping) for link in self.air.links):
            raise InputError("the air runs in a process of its own, so a trace must be a file")
        if all(value is None for value in streams.values()):
            streams["radios"] = self.air.nodes.keys()
        radios = dict.fromkeys(self._nodes("radios", streams["radios"]))
        self.places: dict[str, dict[str, str | None]] = {
            side: radios | self._places(side, streams[side]) for side in _SIDES
        }

    def arguments(self, folder: Path) -> list[str]:
        """Return the command's arguments. Private addresses and files go into `folder`."""
        options = [*self._options, f"--seed={self.air.seed}", "--json"]
        for side, places in self.places.items():
            # A socket's path holds only about 100 characters, so nodes go by their number.
            for number, (name, place) in enumerate(places.items()):
                antennas = range(self.air.nodes[name].antennas)
                private = ",".join(f"ipc://{folder}/{side}{number}-{n}" for n in antennas)
                places[name] = private if place is None else place
                options.append(f"--{side}={name}={places[name]}")
        if (path := self._path) is None:
            path, files = folder / "air.toml", {f: str(Path(f).absolute()) for f in self.air.files}
            path.write_text(air_text(self.air, files), encoding="utf-8")
        return [*options, "--", os.fspath(path)]

    def _places(self, side: str, given: Any) -> dict[str, str | None]:
        places = dict.fromkeys(self._nodes(side, given))
        if isinstance(given, Mapping):
            places = {name: None if place is None else str(place) for name, place in given.items()}
        if any(place and place.rpartition(":")[2] == "-" for place in places.values()):
            raise InputError(f"{side}: a LiveAir has no standard input or output; use a named pipe")
        return places

    def _nodes(self, argument: str, given: Any) -> list[str]:
        names = _names(argument, given)
        for name in names:
            if name not in self.air.nodes:
                with naming(argument):
                    raise unknown_node(name, self.air.nodes)
        return names


def _names(argument: str, given: Any) -> list[str]:
    if given is None or isinstance(given, str):
        return [given] if given else []
    if not isinstance(given, Iterable):
        raise InputError(f'{argument} should be a list of nodes, such as ["a", "b"]')
    return [str(name) for name in given]


def _option_values(name: str, given: Any) -> list[str]:
    """Return what follows an option's name, for each time that it is given."""
    if given is None:
        return []
    if name in _FLAGS:
        return [""] * bool(given)
    if name in _REPEATED:
        return [f"={node}" for node in _names(name, given)]
    if name in _SINGLE:
        return [f"={given}"]
    if not isinstance(given, Mapping):
        example = '{"a": 1000}' if name == "lead" else '{"b.noise_db": -20}'
        raise InputError(f"{name} should be a dictionary, such as {example}")
    return [f"={key}={'off' if value is None else value}" for key, value in given.items()]
