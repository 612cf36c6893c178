"""The places that `--tx` and `--rx` name, and their checks before anything is opened."""

import math
import os
import stat
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import zmq

from twrc.channel.air.description import AirDescription
from twrc.channel.base.errors import InputError
from twrc.emulator.air.ports.file_format import FileFormat, FileLayout
from twrc.emulator.air.ports.file_formats import CF32
from twrc.emulator.air.ports.streams import SampleSink, SampleSource


@dataclass(frozen=True)
class StreamUri:
    """Where one stream comes from or goes to.

    addresses, files, is_standard: what it occupies, which no other output may use.
    """

    label: str
    node: str
    antennas: int
    port: "Port"
    format: FileFormat = CF32
    addresses: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    is_standard: bool = False

    @property
    def path(self) -> Path | None:
        """The file that holds the samples, if it has a name."""
        return self.files[0] if self.files else None


@dataclass(frozen=True)
class PortContext:
    """What a port may need to open a stream.

    inputs: the files and pipes that have been opened for `--tx`, which comes before `--rx`.
    """

    air: AirDescription
    sockets: zmq.Context[Any]
    overwrite: bool
    inputs: list[FileLayout] = field(default_factory=list)


class Port:
    """A kind of place. table.py has the table of them.

    pattern: a regular expression for the places of this kind, without a format's prefix.
    patience_s: the default of `--patience`, which is the least of all ports in use. A pipeline of
    programs waits for its slowest one, as it does without twrc in the middle.
    """

    pattern: str
    patience_s = math.inf

    def locate(self, place: StreamUri, text: str, prefix: FileFormat | None) -> StreamUri:
        """Return the place with its format and with what it occupies, and open nothing."""
        raise NotImplementedError

    def open_source(self, place: StreamUri, context: PortContext) -> SampleSource:
        """Open a place of `--tx`, without waiting for the other end."""
        raise NotImplementedError

    def open_sink(self, place: StreamUri, context: PortContext) -> SampleSink:
        """Open a place of `--rx`, without waiting for the other end or changing a file."""
        raise NotImplementedError


def check_uris(
    inputs: Iterable[StreamUri], outputs: Iterable[StreamUri], kept: list[Path], overwrite: bool
) -> None:
    """Refuse places that clash, and outputs that exist. The files in `kept` are being read too."""
    users: dict[object, str] = {_identity(path): str(path) for path in kept}
    for descriptor, places in enumerate((inputs, outputs)):
        for place in places:
            names: list[Path | str | int] = [
                *place.files,
                *place.addresses,
                *[descriptor] * place.is_standard,
            ]
            for name in names:
                key = name if isinstance(name, str) else _identity(name)
                is_file = isinstance(name, Path) and name.is_file()
                shared = (is_file and not descriptor) or key == _identity(Path(os.devnull))
                if key in users and not shared and not str(name).endswith((":*", ":0")):
                    raise InputError(f"{place.label}: it is also the place of {users[key]}")
                users[key] = place.label
                if is_file and descriptor and not overwrite:
                    raise InputError(f"{place.label}: {name} exists; --overwrite replaces it")


def uses_standard_output(place: StreamUri) -> bool:
    """Whether an output is standard output, under any name."""
    named = place.path and _identity(place.path) == _identity(1) != _identity(Path(os.devnull))
    return place.is_standard or bool(named)


def _identity(file: Path | int) -> object:
    """Return a value that is the same for all names of one file."""
    try:
        status = os.stat(file)  # noqa: PTH116 (It may be a descriptor.)
    except OSError:
        return os.path.realpath(file) if isinstance(file, Path) else file
    # One socket or terminal may be standard input and output at once.
    if isinstance(file, int) and (stat.S_ISSOCK(status.st_mode) or os.isatty(file)):
        return file
    return status.st_dev, status.st_ino
