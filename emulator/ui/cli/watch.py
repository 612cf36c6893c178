"""`twrc watch`."""

from pathlib import Path

import click

from twrc.channel.transport.admission.security import Security
from twrc.emulator.attachments.dashboard import open_listener, page_url, require_bokeh
from twrc.emulator.session.remote import Remote
from twrc.emulator.ui.cli.options.attachment import listen_option, view_only_option
from twrc.emulator.ui.cli.options.network import connect_options
from twrc.emulator.ui.dashboard.main import serve_dashboard


@click.command()
@connect_options
@listen_option
@view_only_option
@click.option("--insecure", is_flag=True, help="Let other machines see and steer the run.")
def watch(
    connect: str, keys: Path | None, listen: str | None, view_only: bool, insecure: bool
) -> None:
    """Serve a dashboard of a running channel to the browser, until Ctrl-C.

    It may start before the channel, and leave at any time.
    """
    Remote(connect, keys).close()  # A wrong address or a missing key is reported at once.
    with open_listener(listen, Security(insecure=insecure), view_only) as listener:
        require_bokeh()
        click.echo(f"the dashboard is at {page_url(listener)}", err=True)
        serve_dashboard(listener, connect, keys, view_only=view_only)
