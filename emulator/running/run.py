"""`twrc.run`."""

from twrc.emulator.result import Result
from twrc.emulator.scenario import DEFAULT_SLOTS, Scenario


def run(scenario: Scenario | None = None, *, in_process: bool = False) -> Result:
    """Run a scenario in four processes, or in this one, and return what `--json` prints.

    Raises `twrc.TwrcError` if the run fails. No process is left behind, however it ends.

    >>> result = run(Scenario(ebn0_db="inf", slots=100, speed="max"), in_process=True)
    >>> result["total"]["per"]
    0.0
    """
    if scenario is not None and not isinstance(scenario, Scenario):
        raise TypeError("run takes a twrc.Scenario; twrc.load_scenario reads one from a file")
    resolved = (scenario or Scenario()).resolved(DEFAULT_SLOTS)
    if in_process:
        from twrc.emulator.running.in_process import run_in_process

        return run_in_process(resolved)
    from twrc.emulator.running.launcher import run_in_four_processes

    return run_in_four_processes(resolved)
