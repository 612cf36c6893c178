"""`twrc run`."""

from pathlib import Path
from typing import Any

import click

from twrc.emulator.cli.attachment_options import attachment_options
from twrc.emulator.cli.options import json_option, read_scenario, scenario_options
from twrc.emulator.running.signals import die_on_signal, stop_on_signal
from twrc.emulator.scenario import DEFAULT_SLOTS
from twrc.emulator.terminal.live import RunView
from twrc.emulator.terminal.summary import print_result


@click.command()
@scenario_options
@click.option("--in-process", is_flag=True, help="Use one process and no sockets.")
@attachment_options
@json_option
def run(path: Path | None, in_process: bool, as_json: bool, **options: Any) -> None:
    """Run A, B, the relay and the channel as four processes, on a free port of this machine.

    Options win over the keys of the scenario file. Ctrl-C prints the result so far.
    """
    scenario = read_scenario(path, options).resolved(DEFAULT_SLOTS)
    if in_process:
        with die_on_signal():
            from twrc.emulator.running.in_process import run_in_process as start
    else:
        from twrc.emulator.running.launcher import run_in_four_processes as start
    with stop_on_signal() as stopping, RunView(scenario) as view:
        result = start(scenario, view.show, stopping, options)
    print_result(result, as_json)
