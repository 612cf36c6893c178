"""`twrc reproduce`."""

from pathlib import Path
from typing import Any

import click

from twrc.emulator.experiments.reproduction import reproduce as reproduction
from twrc.emulator.experiments.reproduction.report import tally
from twrc.emulator.experiments.sweeps.campaign import Effort
from twrc.emulator.scenario.scenario import Scenario
from twrc.emulator.ui.cli.options.campaign import campaign_options, resumable


@click.command()
@click.option(
    "--out",
    metavar="DIR",
    type=click.Path(path_type=Path),
    default="twrc-reproduction",
    show_default=True,
    help="The folder for the report, the figures and the data.",
)
@click.option("--quick", is_flag=True, help="Use fewer points, of 2,000 slots and not 100,000.")
@click.option("--seed", metavar="N", default="1", show_default=True, help="The seed of all points.")
@campaign_options
def reproduce(out: Path, quick: bool, seed: str, **options: Any) -> None:
    """Redraw the paper's figures, and compute a verdict on each of its claims.

    After an interruption, the same command resumes.
    """
    checked_seed = Scenario().replace(seed=seed).drawn_seed
    with resumable(out):
        verdicts = reproduction.reproduce(out, quick, checked_seed, Effort(**options))
    for each in verdicts:
        click.echo(f"{each['figure']}: {each['claim']}: {click.style(each['verdict'], bold=True)}")
    click.echo(f"\n{tally(verdicts)} The report is {out / 'report.md'}.")
