"""`twrc channel`, `twrc relay` and `twrc node`: one process in each terminal."""

from pathlib import Path

import click

from twrc.channel.messages import ENDPOINTS, NAMES, RELAY
from twrc.channel.net.address import DEFAULT_ADDRESS
from twrc.emulator.cli.options import json_option, read_scenario, scenario_options
from twrc.emulator.running.processes import serve_channel, serve_endpoint, serve_relay
from twrc.emulator.terminal.live import NodeView, RunView
from twrc.emulator.terminal.summary import print_result

connect_option = click.option(
    "--connect",
    default=DEFAULT_ADDRESS,
    show_default=True,
    metavar="ADDRESS",
    help="The channel's address: host, host:port or ipc://path.",
)


@click.command()
@scenario_options
@click.option(
    "--bind",
    default=DEFAULT_ADDRESS,
    show_default=True,
    metavar="ADDRESS",
    help="An address of this machine, to which the nodes connect.",
)
@click.option("--insecure", is_flag=True, help="Admit anyone who can reach the address.")
@json_option
def channel(
    path: Path | None, bind: str, insecure: bool, as_json: bool, **options: str | None
) -> None:
    """Run the channel. Its clock starts when A, B and the relay have joined.

    Without --slots it goes on until it is stopped. Ctrl-C prints the result so far.
    """
    scenario = read_scenario(path, options).resolved(None)
    with RunView(scenario) as view:
        result = serve_channel(scenario, bind, view.show, insecure=insecure)
    print_result(result, as_json)


@click.command()
@connect_option
@click.option(
    "--protocol",
    metavar="NAME",
    help="Use this protocol, not the scenario's. Only here does a relay load a module:Class.",
)
def relay(connect: str, protocol: str | None) -> None:
    """Run the relay. It learns the scenario from the channel."""
    with NodeView(NAMES[RELAY]) as view:
        serve_relay(connect, view.show, protocol)


@click.command()
@click.argument("role", type=click.Choice(ENDPOINTS, case_sensitive=False))
@connect_option
def node(role: str, connect: str) -> None:
    """Run node A or B. It learns the scenario from the channel."""
    with NodeView(NAMES[role]) as view:
        serve_endpoint(connect, view.show, role)
