"""`twrc.sweep`, which measures a grid of scenarios and can write its CSV and plot."""

import os
from pathlib import Path
from typing import Any

from twrc.emulator.experiments.sweeps.campaign import Campaign, Effort
from twrc.emulator.experiments.sweeps.comparability import warn_of_frame_lengths
from twrc.emulator.experiments.sweeps.grid import expand
from twrc.emulator.experiments.sweeps.plot import plot_sweep
from twrc.emulator.experiments.sweeps.plotting_library import load_matplotlib
from twrc.emulator.experiments.sweeps.point import Row
from twrc.emulator.experiments.sweeps.shown_rows import ShownRows
from twrc.emulator.experiments.sweeps.table import write_csv
from twrc.emulator.scenario.scenario import Scenario
from twrc.emulator.scoring.notebook import in_notebook


def sweep(
    scenario: Scenario | None = None,
    /,
    *,
    errors: int | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **keys: Any,
) -> list[dict[str, Any]]:
    """Run every combination of the given settings, and return a row of results for each.

    Keywords are scenario keys, and override those of `scenario`. Each takes one value, an iterable,
    or text such as "5:30:5", which means 5 to 30 in steps of 5. The entries of `protocol_options`
    can be swept in the same way. Each combination is called a point.

    `errors` stops a point early, once that many forwarded frames are damaged. `out` is a folder for
    the CSV, the plot, and the record from which an interrupted sweep resumes. `workers` is the
    number of local processes, by default one for each core. `scheduler` is the address of a Dask
    scheduler to use in their place.

    A row is a dict of the point's settings and results. The rates `per`, `loss`, `ser` and `ber`
    are fractions, and columns such as `loss_low` and `loss_high` hold their 95% intervals.
    docs/sweeps.md describes the columns.

    >>> import twrc
    >>> rows = twrc.sweep(protocol=["pnc", "dmf"], ebn0_db="inf", slots=100, workers=1)
    >>> [(row["protocol"], row["loss"]) for row in rows]
    [('pnc', 0.0), ('dmf', 0.5)]
    """
    if scenario is not None and not isinstance(scenario, Scenario):
        raise TypeError("sweep takes a twrc.Scenario; twrc.load_scenario reads one from a file")
    effort = Effort(errors=errors, workers=workers, scheduler=scheduler)
    swept, scenarios = expand(scenario.given() if scenario else {}, keys)
    rows = run_sweep(swept, scenarios, effort, None if out is None else Path(out))
    return ShownRows(rows) if in_notebook() else rows


def run_sweep(
    swept: list[str], scenarios: list[Scenario], effort: Effort, folder: Path | None
) -> list[Row]:
    """Measure the scenarios. The finished points reach the folder's CSV even after a failure."""
    if folder is not None:
        load_matplotlib()
    warn_of_frame_lengths(scenario.symbols for scenario in scenarios)
    with Campaign(effort, folder) as campaign:
        try:
            campaign.measure(scenarios)
        finally:
            rows = campaign.rows(swept)
            if folder is not None and rows:
                (folder / "sweep.png").unlink(missing_ok=True)
                write_csv(folder / "sweep.csv", rows)
        if folder is not None:
            plot_sweep(folder / "sweep.png", rows, swept)
    return rows
