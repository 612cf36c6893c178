"""Options of `run` and `channel` that attach a dashboard, a recording or streams to the run.

Their values must fit into JSON, because they are sent to the channel's process.
"""

import click

from twrc.channel.base.errors import InputError
from twrc.channel.topology import ENDPOINTS, RELAYS
from twrc.channel.transport.address import full_address
from twrc.emulator.ui.cli.options.scenario import Command, add_options


def _read_streams(_: click.Context, option: click.Parameter, texts: tuple[str]) -> dict[str, str]:
    addresses: dict[str, str] = {}
    for text in texts:
        role, _equals, address = text.partition("=")
        role = role.strip().lower()
        if role not in (*ENDPOINTS, *RELAYS) or ":" not in address.removeprefix("tcp://"):
            raise InputError(
                f"--{option.name} {text[:60]!r} should be a receiver (a, b, relay, relay2…) and an "
                "address with a port, as in relay=127.0.0.1:7430"
            )
        if role in addresses:
            raise InputError(f"--{option.name} names {role} twice")
        addresses[role] = full_address(address)
    return addresses


def _read_folder(_: click.Context, __: click.Parameter, text: str | None) -> str | None:
    if text == "":
        raise InputError("--record needs the name of a folder")
    return text


keep_free_option = click.option(
    "--keep-free",
    metavar="MB",
    type=click.IntRange(1, 10**12),
    help="Stop recording, but not the run, before the disk has less room than this.",
)
listen_option = click.option(
    "--listen",
    metavar="HOST:PORT",
    help="The dashboard's address.  [default: 127.0.0.1:7421, or else a free port]",
)

view_only_option = click.option(
    "--view-only",
    is_flag=True,
    help="Serve a dashboard that cannot steer the run, which --listen may open to other machines.",
)

_OPTIONS = (
    click.option("--web", is_flag=True, help="Serve a dashboard for the browser, until Ctrl-C."),
    listen_option,
    view_only_option,
    click.option("--paused", is_flag=True, help="Start paused, until `twrc set --resume`."),
    click.option(
        "--record",
        metavar="DIR",
        callback=_read_folder,
        help="Write what every receiver hears, as SigMF.",
    ),
    click.option(
        "--keep-both",
        is_flag=True,
        help="If --record's DIR holds a recording, use DIR-2, DIR-3 and so on.",
    ),
    keep_free_option,
    click.option(
        "--tap",
        metavar="RECEIVER=ADDRESS",
        multiple=True,
        callback=_read_streams,
        help="Publish what a, b or relay hears, for GNU Radio's ZMQ SUB Source.",
    ),
    click.option(
        "--inject",
        metavar="RECEIVER=ADDRESS",
        multiple=True,
        callback=_read_streams,
        help="Add the signal of GNU Radio's ZMQ PUSH Sink to what a, b or relay hears.",
    ),
)


def attachment_options(command: Command) -> Command:
    """Add the options that `attached` acts on."""
    return add_options(command, _OPTIONS)
