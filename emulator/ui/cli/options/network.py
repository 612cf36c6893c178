"""Options that say where the channel is, and who may reach it."""

from pathlib import Path

import click

from twrc.channel.transport.address import DEFAULT_ADDRESS
from twrc.emulator.ui.cli.options.scenario import Command

_keys = click.option(
    "--keys", metavar="DIR", type=click.Path(path_type=Path), help="A folder made by `twrc keys`."
)


def connect_options(command: Command) -> Command:
    """Add `connect` and `keys`, for a command that joins a channel."""
    return click.option(
        "--connect",
        default=DEFAULT_ADDRESS,
        show_default=True,
        metavar="ADDRESS",
        help="The channel's address: host, host:port or ipc://path.",
    )(_keys(command))


def bind_options(command: Command) -> Command:
    """Add `bind`, `keys` and `insecure`, for the channel."""
    insecure = click.option(
        "--insecure", is_flag=True, help="Let sockets without keys listen to other machines."
    )
    return click.option(
        "--bind",
        default=DEFAULT_ADDRESS,
        show_default=True,
        metavar="ADDRESS",
        help="An address of this machine, to which the nodes connect.",
    )(_keys(insecure(command)))
