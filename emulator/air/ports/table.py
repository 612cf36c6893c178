"""The ways in and out of the air. A new way is one class here, and one row of the table."""

import logging
import re
from dataclasses import replace
from pathlib import Path

from twrc.channel.base.errors import InputError
from twrc.channel.transport.address import full_address, is_local
from twrc.emulator.air.ports.file_format import FileFormat
from twrc.emulator.air.ports.file_formats import CF32, FILE_FORMATS
from twrc.emulator.air.ports.file_sinks import open_file_sink
from twrc.emulator.air.ports.file_sources import open_file_source
from twrc.emulator.air.ports.socket_sink import SocketSink
from twrc.emulator.air.ports.socket_source import SocketSource
from twrc.emulator.air.ports.streams import SampleSink, SampleSource
from twrc.emulator.air.ports.uris import Port, PortContext, StreamUri

log = logging.getLogger(__name__)


class ZeroMqPort(Port):
    """One ZeroMQ address for each antenna."""

    pattern, patience_s = r"\w+://.*|[^/]*:(\d+|\*)", 5.0

    def locate(self, place: StreamUri, text: str, prefix: FileFormat | None) -> StreamUri:
        if prefix not in (None, CF32):
            raise InputError("a ZeroMQ stream is always cf32")
        texts = [each.strip() for each in text.split(",")]
        if len(texts) != place.antennas:
            raise InputError(
                f"the node has {place.antennas} antenna(s), and needs one address for each, with "
                f"commas between, but {len(texts)} are given"
            )
        for each in texts:
            if not re.fullmatch(r"ipc://.+|(tcp://)?[^/]*:(\d+|\*)", each):
                raise InputError(f"{each[:80]!r} should be tcp://HOST:PORT or ipc://PATH")
        return replace(place, addresses=[full_address(each) for each in texts])

    def open_source(self, place: StreamUri, context: PortContext) -> SampleSource:
        if any(address.endswith((":*", ":0")) for address in place.addresses):
            raise InputError("twrc connects to this address, so it needs the radio's port")
        return SocketSource(place.label, place.addresses, context.sockets)

    def open_sink(self, place: StreamUri, context: PortContext) -> SampleSink:
        sink = SocketSink(place.label, place.addresses, context.sockets)
        if sink.addresses != place.addresses:
            log.info("%s hears at %s", place.node, ",".join(sink.addresses))
        return sink


class FilePort(Port):
    """A file, a named pipe or a device."""

    pattern = r"(?s).+"

    def locate(self, place: StreamUri, text: str, prefix: FileFormat | None) -> StreamUri:
        if (path := Path(text)).is_dir():
            raise InputError("it is a folder")
        ending = FILE_FORMATS.get(path.suffix[1:].lower())
        if not (prefix or ending) and (path.is_file() or not path.exists()):
            raise InputError(
                "its ending names no format; use .sigmf-meta, .npy, .wav, .cf32, .cs16, .cs8, "
                ".cu8, .s16 or .f32, or a prefix such as cf32:"
            )
        file_format = ending.with_prefix(prefix) if ending and prefix else prefix or ending or CF32
        return replace(place, files=file_format.files(path), format=file_format)

    def open_source(self, place: StreamUri, context: PortContext) -> SampleSource:
        source = open_file_source(place, context.air)
        context.inputs.append(source.layout)
        return source

    def open_sink(self, place: StreamUri, context: PortContext) -> SampleSink:
        place = replace(place, format=place.format.for_output(context.inputs))
        return open_file_sink(place, context.air, context.overwrite)


class StandardPort(FilePort):
    """Standard input or output."""

    pattern = "-"

    def locate(self, place: StreamUri, text: str, prefix: FileFormat | None) -> StreamUri:
        if prefix and len(prefix.files(Path(text))) > 1:
            raise InputError("this format has several files, so it needs a name")
        return replace(place, is_standard=True, format=prefix or CF32)


PORTS: tuple[Port, ...] = (ZeroMqPort(), StandardPort(), FilePort())
"""A place belongs to the first port whose pattern it matches."""


def read_uri(label: str, text: str, node: str, antennas: int, insecure: bool) -> StreamUri:
    """Return the place that a text names, for a node with so many antennas."""
    name, colon, rest = text.partition(":")
    prefix = FILE_FORMATS.get(name.lower()) if colon else None
    if not (text := rest if prefix else text):
        raise InputError("the place is missing; name a ZeroMQ address, a file or -")
    port = next(port for port in PORTS if re.fullmatch(port.pattern, text))
    place = port.locate(StreamUri(label, node, antennas, port), text, prefix)
    for address in place.addresses:
        if not insecure and not is_local(address):
            raise InputError(f"{address} is beyond loopback, and that needs --insecure")
    return place
