"""`twrc air`."""

import contextlib
import json
import logging
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from twrc.channel.air.description import AirDescription, describe_air
from twrc.channel.air.keys import AirKeys
from twrc.channel.air.naming import naming, unknown_node
from twrc.channel.base.errors import InputError, TwrcError
from twrc.channel.kernels.backlog import compiled_together
from twrc.channel.transport.admission.security import Security
from twrc.emulator.attachments.dashboard import DashboardProcess
from twrc.emulator.runtime.signals import die_on_signal, stop_on_signal
from twrc.emulator.ui.cli.options.attachment import keep_free_option, listen_option
from twrc.emulator.ui.cli.options.scenario import json_option
from twrc.emulator.ui.terminal.air import AirView, print_air_summary

if TYPE_CHECKING:
    from twrc.emulator.air.opening import AirPlan

log = logging.getLogger(__name__)

_MAX_LEAD_SAMPLES = 2**24


def _read_positive(_: click.Context, option: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    unlimited = "max" if option.name == "speed" else "inf"
    with contextlib.suppress(ValueError):
        if (value := math.inf if text.strip().lower() == unlimited else float(text)) > 0:
            return value
    raise InputError(f"--{option.name} {text[:60]!r} should be a number above 0, or {unlimited}")


@click.command()
@click.argument("path", metavar="FILE", type=click.Path(path_type=Path))
@click.option("--tx", metavar="NODE=PLACE", multiple=True, help="Where a node's samples come from.")
@click.option("--rx", metavar="NODE=PLACE", multiple=True, help="Where what a node hears goes.")
@click.option(
    "--seconds", metavar="S", callback=_read_positive, help="End after this much of the air's time."
)
@click.option(
    "--speed",
    metavar="X",
    default="max",
    callback=_read_positive,
    help="Hold the air to this multiple of real time.  [default: max, or 1 with --bursts]",
)
@click.option(
    "--lead",
    metavar="NODE=SAMPLES",
    multiple=True,
    help="A head start of silence, for a radio that only answers what it hears.  "
    "[default: 0, or 20 ms with --bursts]",
)
@click.option(
    "--bursts", metavar="NODE", multiple=True, help="This radio sends nothing between its packets."
)
@click.option("--late", metavar="NODE", multiple=True, help="Start without this radio.")
@click.option(
    "--patience",
    metavar="S",
    callback=_read_positive,
    help="Go on without a radio that holds the others up for so many seconds.  "
    "[default: 5, or inf if there are only files and pipes]",
)
@click.option(
    "--threads",
    metavar="N",
    type=click.IntRange(1),
    help="Compute with at most so many threads.  [default: one for each core]",
)
@click.option("--seed", metavar="N", help="The seed, in place of the file's.")
@click.option(
    "--set",
    metavar="KEY=VALUE",
    multiple=True,
    help="A gain or a noise in place of the file's, such as b.noise_db=-20.",
)
@click.option(
    "--record",
    metavar="FOLDER",
    type=click.Path(path_type=Path),
    help="Keep what each node sends and hears, and the air, in a new folder.",
)
@keep_free_option
@click.option("--overwrite", is_flag=True, help="Replace output files that exist.")
@click.option("--web", is_flag=True, help="Serve spectra, a map and sliders for the browser.")
@listen_option
@click.option(
    "--bind",
    metavar="ADDRESS",
    help="The address for `twrc set`.  [default: 127.0.0.1:7420, or else a free port]",
)
@click.option("--insecure", is_flag=True, help="Allow addresses beyond loopback.")
@json_option
def air(path: Path, as_json: bool, **options: Any) -> None:
    """Put other programs' radios on the channel that an air file describes.

    A PLACE is a ZeroMQ address such as tcp://127.0.0.1:2000, or one for each antenna with commas
    between. twrc connects for --tx, and binds for --rx. It may also be a file or a named pipe
    (.sigmf-meta, .npy, .cf32, .cs16, .cs8, .cu8), or - for standard input or output. A prefix such
    as cs16: overrides the ending.

    While it runs, `twrc set a.b.gain_db=-20 b.noise_db=-30` changes a link or a node.
    """
    description = _read_air(path, options["seed"], options["set"])
    if options["keep_free"] and not options["record"]:
        raise InputError("--keep-free needs --record")
    if options["listen"] is not None and not options["web"]:
        raise InputError("--listen is the dashboard's address, and needs --web")
    with die_on_signal(), AirView(), compiled_together():  # These imports bring the kernels.
        from twrc.channel.air.network import Network
        from twrc.emulator.air.control import AirControl, open_control
        from twrc.emulator.air.loop import AirLoop
        from twrc.emulator.air.opening import open_radio_ports
        from twrc.emulator.air.ports.uris import uses_standard_output
        from twrc.emulator.air.recorder import AirRecorder
        from twrc.emulator.air.report import air_status

        plan = _read_plan(path, description, options)
        with naming(path):
            network = Network(description)
    piped = any(map(uses_standard_output, plan.rx.values()))
    if piped and as_json:
        raise InputError("--json and a stream of samples cannot share standard output")
    security, rate_hz = Security(insecure=options["insecure"]), description.sample_rate_hz
    recorder = None
    with stop_on_signal() as stopping, contextlib.ExitStack() as outer:
        with contextlib.ExitStack() as stack:
            loop = AirLoop(
                *open_radio_ports(network, plan, stack), plan.patience_s, plan.speed * rate_hz
            )
            loop.lockstep.threads = options["threads"]
            listener = open_control(options["bind"], security, stack)
            if options["web"]:
                page = DashboardProcess(listener.address, options["listen"], security, page="air")
                stack.callback(page.close)
                log.info("the dashboard is at %s", page.url)
            if folder := options["record"]:
                recorder = AirRecorder(folder, description, loop.lockstep, options["keep_free"])
                outer.callback(recorder.close)
            control = AirControl(listener, network, loop, recorder)
            log.info(
                "%s: %.12g samples a second, seed %d; steer it with: twrc set --connect %s",
                *(path, rate_hz, description.seed, listener.address),
            )
            for notice in network.notices():
                log.info("%s", notice)
            view = stack.enter_context(AirView())

            def each_round() -> None:
                control.answer_requests()
                view.show(loop.patience.notice, lambda: air_status(network, loop))

            loop.run(stopping, each_round)
        for port in loop.ports:
            port.warn_of_the_rest(rate_hz)
        _print_result(control.result(), as_json, piped)
        faults = [fault for port in loop.ports for fault in port.faults()]
    if faults := faults + ([recorder.fault] if recorder and recorder.fault else []):
        # A stream that failed is the cause, and samples that were not played are its effect.
        causes = tuple(s.fault for port in loop.ports for s in port.streams if s.fault)
        raise TwrcError("; ".join(sorted(faults, key=lambda fault: not fault.endswith(causes))))


def _read_air(path: Path, seed: str | None, changes: tuple[str, ...]) -> AirDescription:
    with naming("--seed"):
        given = {} if seed is None else {"seed": AirKeys(sample_rate_hz=1).replace(seed=seed).seed}
    description, keys = describe_air(path, given), dict[str, str]()
    with naming("--set"):
        for text in changes:
            key, equals, value = text.partition("=")
            if not equals or key in keys:
                raise InputError(f"{text[:60]!r} should be KEY=VALUE, with each key given once")
            keys[key] = value
        return description.starting_with(keys) if keys else description


def _print_result(result: dict[str, Any], as_json: bool, piped: bool) -> None:
    for name, node in result["nodes"].items():
        if node["clipped"]:
            log.warning(
                "%s samples that %s heard were clipped; lower its rx_gain_db, or write cf32",
                f"{node['clipped']:,}",
                name,
            )
    if as_json:
        click.echo(json.dumps(result, indent=2))
    else:
        print_air_summary(result, stderr=piped)


def _read_plan(path: Path, air: AirDescription, options: dict[str, Any]) -> "AirPlan":
    from twrc.emulator.air.opening import AirPlan
    from twrc.emulator.air.ports.table import read_uri
    from twrc.emulator.air.ports.uris import StreamUri

    places: dict[str, dict[str, StreamUri]] = {"tx": {}, "rx": {}}
    for option, found in places.items():
        for name, text in _by_node(option, "PLACE", options[option], air).items():
            with naming(label := f"--{option} {name}={text}"):
                antennas = air.nodes[name].antennas
                found[name] = read_uri(label, text, name, antennas, options["insecure"])
    tx, rx = places.values()
    if not tx and not rx:
        raise InputError("no radio is on the air; give --tx NODE=PLACE and --rx NODE=PLACE")
    lead = {}
    for name, text in _by_node("lead", "SAMPLES", options["lead"], air).items():
        if name not in tx:
            raise InputError(f"--lead {name}: that node has no --tx")
        lead[name] = _read_lead(name, text)
    for name in options["late"]:
        if name not in air.nodes:
            raise InputError(f"--late: {unknown_node(name, air.nodes)}")
        if name not in tx | rx:
            raise InputError(f"--late {name}: that node has neither --tx nor --rx")
    source = click.get_current_context().get_parameter_source("speed")
    speed = 1 if options["bursts"] and source == ParameterSource.DEFAULT else options["speed"]
    for name in options["bursts"]:
        if name not in air.nodes:
            raise InputError(f"--bursts: {unknown_node(name, air.nodes)}")
        if name not in tx:
            raise InputError(f"--bursts {name}: that node has no --tx")
        if speed == math.inf:
            raise InputError(
                "--bursts needs a paced air to give each burst its time, not --speed max"
            )
    patience_s = min(place.port.patience_s for place in (*tx.values(), *rx.values()))
    return AirPlan(
        tx,
        rx,
        lead,
        options["late"],
        options["bursts"],
        seconds=options["seconds"] or math.inf,
        speed=speed,
        patience_s=options["patience"] or patience_s,
        overwrite=options["overwrite"],
        kept=[path, *map(Path, air.files)],
    )


def _by_node(option: str, what: str, texts: tuple[str, ...], air: AirDescription) -> dict[str, str]:
    values: dict[str, str] = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"--{option} {text[:60]!r} should be NODE={what}")
        if name not in air.nodes:
            raise InputError(f"--{option}: {unknown_node(name, air.nodes)}")
        if name in values:
            raise InputError(f"--{option} names {name} twice")
        values[name] = value
    return values


def _read_lead(name: str, text: str) -> int:
    with contextlib.suppress(ValueError):
        if (samples := float(text)).is_integer() and 0 <= samples <= _MAX_LEAD_SAMPLES:
            return int(samples)
    raise InputError(
        f"--lead {name}={text[:60]}: should be a whole number of samples, "
        f"from 0 to {_MAX_LEAD_SAMPLES:,}"
    )
