"""Measuring a list of scenarios: starting the workers, storing the rows and showing progress."""

import contextlib
import logging
import secrets
import time
from collections.abc import Callable, Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Self

from pydantic import Field
from rich import progress
from rich.console import Console

from twrc.channel.base.errors import InputError
from twrc.channel.base.system import usable_cores
from twrc.channel.settings.declaration import Declared, Whole
from twrc.emulator.experiments.sweeps.channels import describe_channels
from twrc.emulator.experiments.sweeps.cluster import run_on_cluster
from twrc.emulator.experiments.sweeps.corrections import corrected_name
from twrc.emulator.experiments.sweeps.fingerprint import name_points
from twrc.emulator.experiments.sweeps.grid import option_column
from twrc.emulator.experiments.sweeps.journal import Journal
from twrc.emulator.experiments.sweeps.point import (
    VERSION,
    Job,
    Row,
    with_efficiency,
    with_every_rate,
)
from twrc.emulator.experiments.sweeps.pool import Finished, run_locally
from twrc.emulator.scenario.own_code import CodeFitter
from twrc.emulator.scenario.scenario import Scenario, seeded_with

log = logging.getLogger(__name__)

DEFAULT_SLOTS = 100_000

_LOG_EVERY_S = 10.0


class Effort(Declared):
    """The options that say when a point stops early, and where the points run.

    `errors` is the count of damaged frames at which a point stops. `workers` is a number of local
    processes, and `scheduler` is the address of a Dask scheduler. Only `errors` affects results.
    """

    errors: Whole | None = Field(default=None, ge=1)
    workers: Whole | None = Field(default=None, ge=1, le=1024)
    scheduler: str | None = Field(default=None, min_length=1)


class Campaign:
    """Measures scenarios. With a folder, it keeps each finished point there and never redoes it."""

    def __init__(self, effort: Effort, folder: Path | None) -> None:
        if effort.workers and effort.scheduler:
            raise InputError("give workers or a scheduler, not both: a cluster has its own workers")
        self._effort = effort
        self._journal = None if folder is None else Journal(folder)
        self._seed = self._journal.seed if self._journal else secrets.randbelow(2**32)
        self._rows = self._journal.rows if self._journal else {}
        self._versions = self._journal.versions if self._journal else {}
        self._points: list[tuple[str, Scenario]] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._journal:
            self._journal.close()

    def measure(self, scenarios: Sequence[Scenario]) -> None:
        """Measure those of the scenarios that have no stored result yet."""
        fitter = CodeFitter()
        resolved = [self._resolve(fitter.fit(scenario)) for scenario in scenarios]
        describe_channels(resolved)
        named = name_points(resolved, self._effort.errors, stored=self._journal is not None)
        points = [
            (corrected_name(name, scenario), job)
            for (name, job), scenario in zip(named, resolved, strict=True)
        ]
        names = [name for name, _ in points]
        self._points = list(zip(names, resolved, strict=True))
        missing = {name: job for name, job in points if name not in self._rows}
        total = len(set(names))
        if kept := total - len(missing):
            log.info("resuming: %s of %s points are already measured", kept, total)
        if wrong := sum(
            old in self._rows and new in missing for (old, _), new in zip(named, names, strict=True)
        ):
            log.warning(
                "%s point(s) were stored before twrc corrected their results, "
                "and are measured again",
                wrong,
            )
        if old := sum(
            name in self._rows and "a_to_b_loss" not in self._rows[name] for name in names
        ):
            log.warning(
                "%s point(s) of an earlier release have no rates by direction; "
                "a new folder would measure those",
                old,
            )
        if not missing:
            return
        with contextlib.closing(self._start(missing)) as finished, _progress(kept, total) as show:
            for done, (name, row) in enumerate(finished, kept + 1):
                # The row is kept first, because Ctrl-C may come while the journal waits for the
                # disk, and the table should then hold every point that the journal does.
                self._rows[name] = row
                if self._journal:
                    self._journal.add(name, missing[name], row)
                show(done)

    def rows(self, leading: Sequence[str] = ()) -> list[Row]:
        """Return a row for each finished point of the last `measure`, in the scenarios' order.

        The columns are the `leading` keys, then the measured values, and then the other settings.
        """
        rows = []
        columns = {
            option_column(n): None for _, each in self._points for n in each.protocol_options
        }
        for name, scenario in self._points:
            if name in self._rows:
                keys, measures = scenario.as_json(), with_every_rate(self._rows[name])
                measures = with_efficiency(measures, scenario.symbols)
                measures["version"] = self._versions.get(name, VERSION)
                options = {option_column(n): v for n, v in keys["protocol_options"].items()}
                rows.append(
                    dict.fromkeys([*leading, *measures, *columns]) | keys | options | measures
                )
        return rows

    def _resolve(self, scenario: Scenario) -> Scenario:
        scenario = seeded_with(scenario, self._seed)
        return scenario.replace(slots=scenario.slots or DEFAULT_SLOTS, speed="max")

    def _start(self, jobs: dict[str, Job]) -> Finished:
        """Start the jobs. A class that could not be copied exists only here, so it runs here."""
        copies = (copy for job in jobs.values() for copy in job.get("classes", {}).values())
        in_script = not all(fingerprint for fingerprint, _ in copies)
        if self._effort.scheduler is None:
            return run_locally(jobs, 1 if in_script else self._effort.workers or usable_cores())
        if in_script:
            raise InputError("a cluster cannot load a class from __main__ that cannot be copied")
        return run_on_cluster(jobs, self._effort.scheduler)


@contextlib.contextmanager
def _progress(done: int, total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function that shows how many points are done: as a bar, or in a log as lines."""
    console, logged_at = Console(stderr=True), time.monotonic()
    # In a notebook the bar is a widget. Without that library, rich would warn at every sweep.
    live = bool(find_spec("ipywidgets")) if console.is_jupyter else console.is_terminal
    bar = progress.Progress(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        "points, time left",
        progress.TimeRemainingColumn(),
        console=console,
        transient=True,
        refresh_per_second=4,
        redirect_stdout=False,
    )
    task = bar.add_task("", total=total, completed=done)

    def show(done: int) -> None:
        nonlocal logged_at
        bar.update(task, completed=done)
        if not live and (done == total or time.monotonic() - logged_at >= _LOG_EVERY_S):
            log.info("%s of %s points", done, total)
            logged_at = time.monotonic()

    with bar if live else contextlib.nullcontext():
        yield show
