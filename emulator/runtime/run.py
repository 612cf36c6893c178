"""`twrc.run`."""

import os

from twrc.emulator.attachments.services import DEFAULT_GIVE_UP_S, file_services
from twrc.emulator.scenario.scenario import DEFAULT_SLOTS, Scenario
from twrc.emulator.scoring.result import Result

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
) -> Result:
    """Run a scenario in four processes, or in this one, and return what `--json` prints.

    The other arguments are the options of `twrc run` that carry files.
    Raises `twrc.TwrcError` if the run fails. No process is left behind, however it ends.

    >>> result = run(Scenario(ebn0_db="inf", slots=100, speed="max"), in_process=True)
    >>> result["total"]["per"]
    0.0
    """
    if scenario is not None and not isinstance(scenario, Scenario):
        raise TypeError("run takes a twrc.Scenario; twrc.load_scenario reads one from a file")
    paths = [
        None if path is None else os.fspath(path) for path in (send_a, receive_b, send_b, receive_a)
    ]
    services = file_services(paths[0], paths[1], paths[2], paths[3], overwrite, give_up)
    resolved = (scenario or Scenario()).resolved(None if services else DEFAULT_SLOTS)
    if in_process:
        from twrc.emulator.runtime.in_process import run_in_process

        return run_in_process(resolved, services=services)
    from twrc.emulator.runtime.launching.launcher import run_in_four_processes

    return run_in_four_processes(resolved, services=services)
