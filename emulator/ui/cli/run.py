"""`twrc run`."""

import contextlib
import functools
from pathlib import Path
from typing import Any

import click

from twrc.channel.base.errors import InputError, TwrcError
from twrc.channel.kernels.backlog import compiled_together
from twrc.emulator.attachments.services import file_services
from twrc.emulator.runtime.launching.first_start import compile_ahead
from twrc.emulator.runtime.signals import die_on_signal, stop_on_signal
from twrc.emulator.scenario.scenario import DEFAULT_SLOTS
from twrc.emulator.ui.cli.ending import end_run
from twrc.emulator.ui.cli.options.attachment import attachment_options
from twrc.emulator.ui.cli.options.data import run_data_options
from twrc.emulator.ui.cli.options.grouping import GroupedCommand
from twrc.emulator.ui.cli.options.scenario import json_option, read_scenario, scenario_options
from twrc.emulator.ui.terminal.live import RunView

_FILE_OPTIONS = ("send_a", "receive_b", "send_b", "receive_a", "overwrite", "give_up")


@click.command(
    cls=GroupedCommand,
    first="protocol ebn0-db gain-b-db modulation fading slots speed seed web json",
)
@scenario_options
@click.option("--in-process", is_flag=True, help="Use one process and no sockets.")
@run_data_options
@attachment_options
@json_option
def run(path: Path | None, in_process: bool, as_json: bool, **options: Any) -> None:
    """Run A, B, the relay and the channel as four processes, on a free port of this machine.

    Options win over the keys of the scenario file. With files to send, the run lasts until they
    have arrived. Ctrl-C prints the result so far.
    """
    files = {name: options.pop(name) for name in _FILE_OPTIONS}
    services = file_services(**files)
    piped = "-" in (files["receive_a"], files["receive_b"])
    if piped and as_json:
        raise InputError("--json and a received file cannot share standard output")
    open_ended = services or options.get("web")
    scenario = read_scenario(path, options).resolved(None if open_ended else DEFAULT_SLOTS)
    afterwards = contextlib.ExitStack()
    with stop_on_signal() as stopping, afterwards:
        with RunView(scenario, list(files.values())) as view:
            compile_ahead(scenario, stopping)
            if in_process:
                with die_on_signal(), compiled_together():
                    from twrc.emulator.runtime.in_process import run_in_process as start
            else:
                from twrc.emulator.runtime.launching.launcher import run_in_processes

                start = functools.partial(run_in_processes, fork=True, afterwards=afterwards)
            result = start(scenario, view.show, stopping, options, services)
        end_run(result, as_json, options["web"] and not stopping(), quiet=piped)
    if services and not result["complete"]:
        raise TwrcError("stopped before the files had arrived")
