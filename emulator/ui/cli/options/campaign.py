"""What `twrc sweep` and `twrc reproduce` share."""

import contextlib
import signal
from collections.abc import Iterator
from pathlib import Path

import click

from twrc.channel.base.errors import TwrcError
from twrc.emulator.ui.cli.options.scenario import Command


def campaign_options(command: Command) -> Command:
    """Add the options that say where points run."""
    scheduler = click.option(
        "--scheduler", metavar="ADDRESS", help="Run on the Dask cluster of this scheduler."
    )
    workers = click.option(
        "--workers", metavar="N", help="Processes on this machine.  [default: one per core]"
    )
    return workers(scheduler(command))


@contextlib.contextmanager
def resumable(folder: Path) -> Iterator[None]:
    """Treat SIGTERM like Ctrl-C, and turn both into an error that says how to resume."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except KeyboardInterrupt:
        raise TwrcError(
            f"interrupted; the finished points are kept in {folder}, and the same command resumes"
        ) from None
    finally:
        signal.signal(signal.SIGTERM, before)
