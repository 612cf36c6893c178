"""Reading the places that `--tx` and `--rx` name, and checking them before anything is opened."""

import os
import re
import stat
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from twrc.channel.base.errors import InputError
from twrc.channel.transport.address import full_address, is_local
from twrc.emulator.attachments.radios.formats import RAW_FORMATS

_KINDS = (*RAW_FORMATS, "npy", "sigmf")
_ADDRESS = re.compile(r"\w+://.*|[^/]*:(\d+|\*)")


@dataclass(frozen=True)
class StreamPlace:
    """Where one stream comes from or goes to.

    It has either ZeroMQ addresses, or a path, or neither for standard input or output. A SigMF
    recording's path is that of its data. kind: one of RAW_FORMATS, or "npy".
    """

    label: str
    antennas: int
    addresses: list[str] = field(default_factory=list)
    path: Path | None = None
    kind: str = "cf32"
    metadata: Path | None = None

    @property
    def is_standard(self) -> bool:
        """Whether it is standard input or output."""
        return not self.addresses and self.path is None

    @property
    def files(self) -> list[Path]:
        """The files that it names."""
        return [path for path in (self.path, self.metadata) if path]


def read_place(label: str, text: str, antennas: int, insecure: bool) -> StreamPlace:
    """Return the place that a text names, for a node with so many antennas."""
    prefix, colon, rest = text.partition(":")
    kind = prefix.lower() if colon and prefix.lower() in _KINDS else ""
    text = rest if kind else text
    if not text:
        raise InputError("the place is missing; name a ZeroMQ address, a file or -")
    if _ADDRESS.fullmatch(text):
        if RAW_FORMATS.get(kind or "cf32") != "cf32_le":
            raise InputError("a ZeroMQ stream is always cf32")
        return StreamPlace(label, antennas, _read_addresses(text, antennas, insecure))
    if text == "-":
        if kind == "sigmf":
            raise InputError("SigMF is a pair of files, so it needs a name")
        return StreamPlace(label, antennas, kind=kind or "cf32")
    path = Path(text)
    if path.is_dir():
        raise InputError("it is a folder")
    ending = path.suffix[1:].lower()
    if ending == "sigmf" and (not kind or path.is_file()):
        raise InputError("name a .sigmf-meta file; an archive must be unpacked with tar first")
    is_sigmf = ending in ("sigmf-meta", "sigmf-data")
    if is_sigmf or kind == "sigmf":
        stem = path.with_suffix("") if is_sigmf else path
        data, metadata = Path(f"{stem}.sigmf-data"), Path(f"{stem}.sigmf-meta")
        kind = "cf32" if kind in ("", "sigmf") else kind
        if kind == "npy":
            raise InputError("a SigMF recording cannot be in NumPy's format")
        return StreamPlace(label, antennas, path=data, kind=kind, metadata=metadata)
    if not kind and ending not in _KINDS and (path.is_file() or not path.exists()):
        raise InputError(
            "its ending names no format; use .sigmf-meta, .npy, .cf32, .cs16, .cs8 or .cu8, "
            "or a prefix such as cf32:"
        )
    kind = kind or (ending if ending in _KINDS else "cf32")
    return StreamPlace(label, antennas, path=path, kind=kind)


def check_places(
    inputs: Iterable[StreamPlace], outputs: Iterable[StreamPlace], kept: list[Path], overwrite: bool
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


def uses_standard_output(place: StreamPlace) -> bool:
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


def _read_addresses(text: str, antennas: int, insecure: bool) -> list[str]:
    texts = [each.strip() for each in text.split(",")]
    if len(texts) != antennas:
        raise InputError(
            f"the node has {antennas} antenna(s), and needs one address for each, with commas "
            f"between, but {len(texts)} are given"
        )
    addresses = []
    for each in texts:
        if not re.fullmatch(r"ipc://.+|(tcp://)?[^/]*:(\d+|\*)", each):
            raise InputError(f"{each[:80]!r} should be tcp://HOST:PORT or ipc://PATH")
        addresses.append(address := full_address(each))
        if not insecure and not is_local(address):
            raise InputError(f"{address} is beyond loopback, and that needs --insecure")
    return addresses
