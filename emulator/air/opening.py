"""Turning the options of `twrc air` into open streams and a lockstep."""

import contextlib
import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import zmq

from twrc.channel.air.naming import naming
from twrc.channel.air.network import Network
from twrc.channel.base.errors import InputError
from twrc.emulator.air.lockstep import WINDOW_SAMPLES, Lockstep
from twrc.emulator.air.ports.mismatches import misleading_name
from twrc.emulator.air.ports.streams import SampleSink, SampleSource
from twrc.emulator.air.ports.uris import PortContext, StreamUri, check_uris
from twrc.emulator.air.radio import NEVER, AirRadio
from twrc.emulator.air.radio_port import RadioPort

log = logging.getLogger(__name__)

# A radio that restarts skips what it had sent ahead, so a paced air lets it get less far ahead.
_PACED_WINDOW_S, _SHORTEST_WINDOW_SAMPLES = 0.25, 2**16
_BURST_LEAD_S = 0.02


@dataclass(frozen=True)
class AirPlan:
    """What the command line asks for. The dictionaries are by node.

    kept: the air file and the files that it names, which no output may replace.
    """

    tx: dict[str, StreamUri]
    rx: dict[str, StreamUri]
    lead: dict[str, int] = field(default_factory=dict)
    late: tuple[str, ...] = ()
    bursts: tuple[str, ...] = ()
    seconds: float = math.inf
    speed: float = math.inf
    patience_s: float = math.inf
    overwrite: bool = False
    kept: list[Path] = field(default_factory=list)


def open_radio_ports(
    network: Network, plan: AirPlan, stack: contextlib.ExitStack
) -> tuple[Lockstep, list[RadioPort]]:
    """Open every stream. They are closed, and the files completed, when `stack` is."""
    check_uris(plan.tx.values(), plan.rx.values(), plan.kept, plan.overwrite)
    sources, sinks = _open_streams(network, plan, stack)
    parts: list[tuple[AirRadio, SampleSource | None, SampleSink | None]] = []
    for name, receiver in network.receivers.items():
        tx, rx, bursty = sources.get(name), sinks.get(name), name in plan.bursts
        if tx and bursty and not tx.live:
            raise InputError(
                f"--bursts {name}: its --tx is a regular file, which holds its own silences; "
                "bursts come by ZeroMQ or through a pipe"
            )
        together = tx and rx and tx.live == rx.live and not bursty
        for source, sink in [(tx, rx)] if together else [(tx, None), (None, rx)]:
            if stream := source or sink:
                radio = AirRadio(name, receiver, bool(source), bool(sink), stream.live)
                if source:
                    radio.finite, radio.bursty = source.finite, bursty
                    lead = round(_BURST_LEAD_S * network.description.node_rate_hz(name)) * bursty
                    radio.lead = plan.lead.get(name, lead)
                radio.present = radio.bursty or not (radio.live and name in plan.late)
                parts.append((radio, source, sink))
    rate_hz = network.description.sample_rate_hz
    end = max(round(min(plan.seconds * rate_hz, NEVER)), 1)
    if end == NEVER and not sources and not any(sink.live for sink in sinks.values()):
        raise InputError("without --tx the files would grow for ever; give --seconds")
    window = max(plan.speed * rate_hz * _PACED_WINDOW_S, _SHORTEST_WINDOW_SAMPLES)
    lockstep = Lockstep([radio for radio, _, _ in parts], end, int(min(window, WINDOW_SAMPLES)))
    return lockstep, [RadioPort(lockstep, *each) for each in parts]


def _open_streams(
    network: Network, plan: AirPlan, stack: contextlib.ExitStack
) -> tuple[dict[str, SampleSource], dict[str, SampleSink]]:
    context = PortContext(network.description, stack.enter_context(zmq.Context()), plan.overwrite)
    sources, sinks = dict[str, SampleSource](), dict[str, SampleSink]()
    for name, place in plan.tx.items():
        with _explained(place):
            source = sources[name] = place.port.open_source(place, context)
        stack.callback(source.close)
        if source.path and source.path != place.path:  # Its metadata has named another file.
            check_uris([], plan.rx.values(), [source.path], plan.overwrite)
    for name, place in plan.rx.items():
        with _explained(place):
            sinks[name] = place.port.open_sink(place, context)
        stack.callback(sinks[name].close)
    for place in (*plan.tx.values(), *plan.rx.values()):
        # A format with a second file states its rate there.
        if len(place.files) == 1 and (
            warning := misleading_name(place.files[0], context.air.node_rate_hz(place.node))
        ):
            log.warning("%s: %s", place.label, warning)
    return sources, sinks


@contextlib.contextmanager
def _explained(place: StreamUri) -> Iterator[None]:
    """Put the option in front of an error's message."""
    with naming(place.label):
        try:
            yield
        except OSError as error:
            file = f"{error.filename}: " if error.filename and len(place.files) > 1 else ""
            raise InputError(f"{file}{error.strerror}") from None
