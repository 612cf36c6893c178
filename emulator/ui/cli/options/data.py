"""Options that give the endpoints the user's own data to carry."""

import click

from twrc.emulator.attachments.services import DEFAULT_GIVE_UP_S
from twrc.emulator.ui.cli.options.scenario import Command, add_options

_TRANSFER = [
    click.option("--overwrite", is_flag=True, help="Let a received file replace an existing one."),
    click.option(
        "--give-up",
        type=float,
        default=DEFAULT_GIVE_UP_S,
        show_default=True,
        metavar="SECONDS",
        help="Fail a transfer after this many emulated seconds without progress.",
    ),
]
_RUN = [
    click.option("--send-a", metavar="FILE", help="A sends this; - is standard input."),
    click.option("--receive-b", metavar="FILE", help="B stores it here; - is standard output."),
    click.option("--send-b", metavar="FILE", help="B sends this."),
    click.option("--receive-a", metavar="FILE", help="A stores it here."),
]
_NODE = [
    click.option("--send", metavar="FILE", help="Send this file; - is standard input."),
    click.option("--receive", metavar="FILE", help="Store the peer's file; - is standard output."),
    click.option(
        "--keep-both",
        is_flag=True,
        help="If the received file exists and differs, store the new one as FILE.1, FILE.2, ...",
    ),
    click.option("--tcp", metavar="[HOST:]PORT", help="Carry the connections made to this port."),
    click.option("--tcp-to", metavar="[HOST:]PORT", help="Lead the peer's connections here."),
    click.option("--udp", metavar="[HOST:]PORT", help="Carry the datagrams sent to this port."),
    click.option(
        "--udp-to",
        metavar="[HOST:]PORT",
        help="Deliver the peer's datagrams here, not to the latest sender.",
    ),
    click.option("--insecure", is_flag=True, help="Let TCP and UDP reach other machines."),
    click.option("--tun", metavar="NAME", help="Carry the IP packets of this TUN interface."),
]


def run_data_options(command: Command) -> Command:
    """Add the arguments of `file_services`."""
    return add_options(command, _RUN + _TRANSFER)


def node_data_options(command: Command) -> Command:
    """Add the arguments of `Services`."""
    return add_options(command, _NODE + _TRANSFER)
