"""`twrc.run`, which runs one scenario from Python and returns its result."""

import os
from typing import Any

from twrc.channel.base.errors import InputError, TwrcError
from twrc.emulator.attachments.services import DEFAULT_GIVE_UP_S, file_services
from twrc.emulator.scenario.scenario import DEFAULT_SLOTS, Scenario
from twrc.emulator.scoring.notebook import shown
from twrc.emulator.scoring.result import Result
from twrc.emulator.session.verdict import why_nothing_was_scored

File = str | os.PathLike[str] | None


def run(
    scenario: Scenario | None = None,
    *,
    in_process: bool = False,
    send_a: File = None,
    receive_b: File = None,
    send_b: File = None,
    receive_a: File = None,
    overwrite: bool = False,
    give_up: float = DEFAULT_GIVE_UP_S,
    record: File = None,
    **keys: Any,
) -> Result:
    """Run a scenario in four processes, or in this one, and return what `--json` prints.

    Any scenario key can be given as a keyword, and overrides the value in `scenario`. With
    `in_process`, the channel and the nodes run in the calling process, without sockets. `record`
    names a folder for a SigMF recording of what each receiver hears.

    A sends the file `send_a`, and B stores it as `receive_b`. `send_b` and `receive_a` carry a file
    the other way. `overwrite` lets a received file replace an existing one. A transfer fails after
    `give_up` emulated seconds without progress.

    Raises `twrc.TwrcError` if the run fails or scores no frame. No process is ever left behind.

    >>> import twrc
    >>> result = twrc.run(ebn0_db="inf", slots=100, speed="max", in_process=True)
    >>> result["slots"], result["total"]["per"]
    (100, 0.0)
    """
    if scenario is not None and not isinstance(scenario, Scenario):
        raise TypeError("run takes a twrc.Scenario; twrc.load_scenario reads one from a file")
    paths = [
        None if path is None else os.fspath(path) for path in (send_a, receive_b, send_b, receive_a)
    ]
    services = file_services(paths[0], paths[1], paths[2], paths[3], overwrite, give_up)
    resolved = (
        (scenario or Scenario()).replace(**keys).resolved(None if services else DEFAULT_SLOTS)
    )
    attachments = {} if record is None else {"record": os.fspath(record)}
    if attachments.get("record") == "":
        raise InputError("record needs the name of a folder")
    if in_process:
        from twrc.emulator.runtime.in_process import run_in_process

        result = run_in_process(resolved, attachments=attachments, services=services)
    else:
        from twrc.emulator.runtime.launching.launcher import run_in_processes

        result = run_in_processes(resolved, attachments=attachments, services=services)
    if failure := why_nothing_was_scored(result):
        raise TwrcError(failure)
    return shown(result)
