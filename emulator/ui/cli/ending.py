"""How `twrc run` and `twrc channel` end."""

import os
import sys
import time
from pathlib import Path

import click

from twrc.channel.base.errors import TwrcError
from twrc.emulator.runtime.signals import stop_on_signal
from twrc.emulator.runtime.watchdog import feed_watchdog
from twrc.emulator.scoring.result import Result
from twrc.emulator.session.verdict import why_nothing_was_scored
from twrc.emulator.ui.cli.stored_results import store_result
from twrc.emulator.ui.terminal.summary import print_result


def end_run(result: Result, as_json: bool, web: bool, quiet: bool = False) -> None:
    """Print a run's result, and raise an error if no frame of the run was scored.

    If a dashboard is open, wait for Ctrl-C, so that its page can still be read.
    With `quiet` the result is not printed, because standard output carries a received file.
    If $TWRC_RESULTS_DIR names a folder, the result is stored there too.
    """
    failure = why_nothing_was_scored(result)
    if failure:
        result = result | {"complete": False}
    with stop_on_signal() as stopping:
        try:
            # A channel that was stopped before its first slot must not push out a real result.
            if (folder := os.environ.get("TWRC_RESULTS_DIR")) and result["slots"]:
                store_result(result, Path(folder))
        finally:
            if not quiet:
                print_result(result, as_json)
                sys.stdout.flush()
        if failure:
            raise TwrcError(failure)
        if web and result["complete"]:
            click.echo("the run is over; its dashboard stays until Ctrl-C", err=True)
            while not stopping():
                feed_watchdog()
                time.sleep(0.1)
