"""`twrc keys`."""

from pathlib import Path

import click

from twrc.channel.settings.chain import ChainSettings
from twrc.channel.topology import topology_of
from twrc.channel.transport.admission.keys import make_keys


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@click.option("--relays", metavar="N", default="1", help="Make keys for a chain of N relays.")
def keys(folder: Path, relays: str) -> None:
    """Make a key pair each for the channel, A, B, the relay and the tools (watch and set).

    Give every machine all the NAME.key files, and only its own NAME.key_secret. Pairs that exist
    are kept: to replace one, delete both of its files first.
    """
    made = make_keys(folder, topology_of(ChainSettings().replace(relays=relays)).roles)
    said = f"made keys for {', '.join(made)}" if made else "all keys exist already"
    click.echo(f"{folder}: {said}", err=True)
