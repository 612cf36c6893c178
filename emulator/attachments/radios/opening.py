"""Turning the options of `twrc air` into open streams and a lockstep."""

import contextlib
import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import zmq

from twrc.channel.air.open.description import naming
from twrc.channel.air.open.network import Network
from twrc.channel.base.errors import InputError
from twrc.emulator.attachments.radios.file_sinks import open_file_sink
from twrc.emulator.attachments.radios.file_sources import open_file_source
from twrc.emulator.attachments.radios.headers import sigmf_metadata
from twrc.emulator.attachments.radios.lockstep import WINDOW_SAMPLES, Lockstep
from twrc.emulator.attachments.radios.places import StreamPlace, check_places
from twrc.emulator.attachments.radios.radio import NEVER, AirRadio
from twrc.emulator.attachments.radios.socket_sink import SocketSink
from twrc.emulator.attachments.radios.socket_source import SocketSource
from twrc.emulator.attachments.radios.station import Station
from twrc.emulator.attachments.radios.streams import SampleSink, SampleSource

log = logging.getLogger(__name__)

# A radio that restarts skips what it had sent ahead, so a paced air lets it get less far ahead.
_PACED_WINDOW_S, _SHORTEST_WINDOW_SAMPLES = 0.25, 2**16


@dataclass(frozen=True)
class AirPlan:
    """What the command line asks for. The dictionaries are by node.

    kept: the air file and the files that it names, which no output may replace.
    """

    tx: dict[str, StreamPlace]
    rx: dict[str, StreamPlace]
    lead: dict[str, int] = field(default_factory=dict)
    late: tuple[str, ...] = ()
    seconds: float = math.inf
    speed: float = math.inf
    patience_s: float = math.inf
    overwrite: bool = False
    kept: list[Path] = field(default_factory=list)


def open_stations(
    network: Network, plan: AirPlan, stack: contextlib.ExitStack
) -> tuple[Lockstep, list[Station]]:
    """Open every stream. They are closed, and the files completed, when `stack` is."""
    check_places(plan.tx.values(), plan.rx.values(), plan.kept, plan.overwrite)
    context = stack.enter_context(zmq.Context())
    sources = _open_sources(network, plan, context, stack)
    sinks = _open_sinks(network, plan, context, stack)
    parts: list[tuple[AirRadio, SampleSource | None, SampleSink | None]] = []
    for name, receiver in network.receivers.items():
        for live in (True, False):
            source = sources[name] if name in sources and sources[name].live == live else None
            sink = sinks[name] if name in sinks and sinks[name].live == live else None
            if source or sink:
                radio = AirRadio(name, receiver, bool(source), bool(sink), live)
                radio.present = not (live and name in plan.late)
                if source:
                    radio.finite, radio.lead = source.finite, plan.lead.get(name, 0)
                parts.append((radio, source, sink))
    rate_hz = network.description.sample_rate_hz
    end = max(round(min(plan.seconds * rate_hz, NEVER)), 1)
    if end == NEVER and not sources and not any(sink.live for sink in sinks.values()):
        raise InputError("without --tx the files would grow for ever; give --seconds")
    window = max(plan.speed * rate_hz * _PACED_WINDOW_S, _SHORTEST_WINDOW_SAMPLES)
    lockstep = Lockstep([radio for radio, _, _ in parts], end, int(min(window, WINDOW_SAMPLES)))
    return lockstep, [Station(lockstep, *each) for each in parts]


def _open_sources(
    network: Network,
    plan: AirPlan,
    context: zmq.Context[zmq.Socket[bytes]],
    stack: contextlib.ExitStack,
) -> dict[str, SampleSource]:
    sources: dict[str, SampleSource] = {}
    for name, place in plan.tx.items():
        with _explained(place):
            if place.addresses:
                if any(address.endswith((":*", ":0")) for address in place.addresses):
                    raise InputError("twrc connects to this address, so it needs the radio's port")
                sources[name] = SocketSource(place.label, place.addresses, context)
                stack.callback(sources[name].close)
                continue
            source = sources[name] = open_file_source(place, network.description.sample_rate_hz)
            stack.callback(source.close)
        if source.path and source.path != place.path:  # SigMF's metadata has named another file.
            check_places([], plan.rx.values(), [source.path], plan.overwrite)
    return sources


def _open_sinks(
    network: Network,
    plan: AirPlan,
    context: zmq.Context[zmq.Socket[bytes]],
    stack: contextlib.ExitStack,
) -> dict[str, SampleSink]:
    sinks: dict[str, SampleSink] = {}
    for name, place in plan.rx.items():
        with _explained(place):
            if place.addresses:
                sink = sinks[name] = SocketSink(place.label, place.addresses, context)
                if sink.addresses != place.addresses:
                    log.info("%s hears at %s", name, ",".join(sink.addresses))
            else:
                air = network.description
                metadata = sigmf_metadata(place, air, name) if place.metadata else b""
                sinks[name] = open_file_sink(place, metadata, plan.overwrite)
        stack.callback(sinks[name].close)
    return sinks


@contextlib.contextmanager
def _explained(place: StreamPlace) -> Iterator[None]:
    """Put the option in front of an error's message."""
    with naming(place.label):
        try:
            yield
        except OSError as error:
            file = f"{error.filename}: " if error.filename and place.metadata else ""
            raise InputError(f"{file}{error.strerror}") from None
