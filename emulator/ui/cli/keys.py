"""`twrc keys`."""

from pathlib import Path

import click

from twrc.channel.base.errors import InputError
from twrc.channel.settings.chain import ChainSettings
from twrc.channel.topology import ENDPOINTS, RELAYS, topology_of
from twrc.channel.transport.admission.keys import CHANNEL, TOOL, delete_pair, make_keys


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@click.option("--relays", metavar="N", default="1", help="Make keys for a chain of N relays.")
@click.option("--replace", metavar="ROLE", multiple=True, help="Make a new pair for this role.")
def keys(folder: Path, relays: str, replace: tuple[str, ...]) -> None:
    """Make a key pair each for the channel, A, B, the relay and the tools (such as watch).

    Give every machine all the NAME.key files, and only its own NAME.key_secret. Pairs that exist
    are kept, unless --replace names them. A channel reads the keys when it starts.
    """
    roles = topology_of(ChainSettings().replace(relays=relays)).roles
    for holder in replace:
        known = holder in (CHANNEL, TOOL, *ENDPOINTS, *RELAYS)
        if not known or not (folder / f"{holder}.key").exists():
            raise InputError(f"{folder} holds no key for {holder[:40]!r}, so none was replaced")
    for holder in replace:
        delete_pair(folder, holder)
    made = make_keys(folder, (*roles, *replace))
    said = f"made keys for {', '.join(made)}" if made else "all keys exist already"
    click.echo(f"{folder}: {said}", err=True)
