"""`twrc channel`, `twrc relay` and `twrc node`: one process in each terminal."""

import contextlib
from pathlib import Path
from typing import Any

import click

from twrc.channel.settings.channel import MAX_BATCH_SLOTS_WITH_TAPS
from twrc.channel.topology import ENDPOINTS, NAMES, RELAYS
from twrc.channel.transport.admission.security import Security
from twrc.emulator.runtime.processes import serve_channel, serve_endpoint, serve_relay
from twrc.emulator.ui.cli.ending import end_run
from twrc.emulator.ui.cli.options.attachment import attachment_options
from twrc.emulator.ui.cli.options.data import node_data_options
from twrc.emulator.ui.cli.options.grouping import GroupedCommand
from twrc.emulator.ui.cli.options.network import bind_options, connect_options
from twrc.emulator.ui.cli.options.scenario import (
    code_option,
    json_option,
    protocol_option,
    read_scenario,
    scenario_options,
)
from twrc.emulator.ui.terminal.live import NodeView, RunView
from twrc.nodes.plugins.naming import read_option_text


@click.command(
    cls=GroupedCommand,
    first="protocol ebn0-db gain-b-db modulation fading slots seed web bind keys",
)
@scenario_options
@bind_options
@attachment_options
@json_option
def channel(
    path: Path | None, bind: str, keys: Path | None, insecure: bool, as_json: bool, **options: Any
) -> None:
    """Run the channel. Its clock starts when A, B and every relay have joined.

    Without --slots it goes on until it is stopped. Ctrl-C prints the result so far.
    """
    scenario = read_scenario(path, options).resolved(None)
    if scenario.has_taps:  # An older node may join, and it keeps to this limit even with pilots.
        scenario = scenario.replace(batch=min(scenario.batch_slots, MAX_BATCH_SLOTS_WITH_TAPS))
    security = Security(keys, insecure)
    with contextlib.ExitStack() as stack:
        with RunView(scenario) as view:
            result = serve_channel(scenario, bind, view.show, security, options, afterwards=stack)
        end_run(result, as_json, options["web"])


@click.command()
@click.argument("number", type=click.IntRange(1, len(RELAYS)), default=1)
@connect_options
@click.option(
    "--protocol",
    metavar="NAME",
    help="Use this protocol, not the scenario's. Only here does a relay load a module:Class.",
)
@protocol_option
@code_option
def relay(
    number: int,
    connect: str,
    keys: Path | None,
    protocol: str | None,
    protocol_options: dict[str, str] | None,
    code: str | None,
) -> None:
    """Run the relay. It learns the scenario from the channel.

    In a chain, NUMBER says which relay, counted from A's side.
    """
    role = RELAYS[number - 1]
    options = {name: read_option_text(text) for name, text in (protocol_options or {}).items()}
    with NodeView(NAMES[role]) as view:
        serve_relay(connect, view.show, Security(keys), protocol, role, options, code)


@click.command()
@click.argument("role", type=click.Choice(ENDPOINTS, case_sensitive=False))
@connect_options
@click.option(
    "--protocol",
    metavar="NAME",
    help="Load this module:Class, and use its precode and recover while the relay runs it.",
)
@code_option
@node_data_options
def node(
    role: str,
    connect: str,
    keys: Path | None,
    protocol: str | None,
    code: str | None,
    **services: Any,
) -> None:
    """Run node A or B. It learns the scenario from the channel.

    With nothing to carry it sends test traffic. With only files, it exits when they have arrived.
    """
    with NodeView(NAMES[role], [services["send"], services["receive"]]) as view:
        serve_endpoint(connect, view.show, Security(keys), role, services, protocol, code)
