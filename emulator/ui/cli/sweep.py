"""`twrc sweep`."""

import json
from pathlib import Path
from typing import Any

import click
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from twrc.emulator.experiments.sweeps.campaign import Effort
from twrc.emulator.experiments.sweeps.grid import expand, option_values
from twrc.emulator.experiments.sweeps.point import Row
from twrc.emulator.experiments.sweeps.sweep import run_sweep
from twrc.emulator.experiments.sweeps.table import plain
from twrc.emulator.scenario.file import overridden, read_keys
from twrc.emulator.ui.cli.options.campaign import campaign_options, resumable
from twrc.emulator.ui.cli.options.scenario import json_option, scenario_options


@click.command()
@scenario_options
@click.option("--errors", metavar="N", help="Stop a point early at this many damaged frames.")
@click.option(
    "--out",
    metavar="DIR",
    type=click.Path(path_type=Path),
    default="twrc-sweep",
    show_default=True,
    help="The folder for sweep.csv, sweep.png and the record of finished points.",
)
@campaign_options
@json_option
def sweep(path: Path | None, out: Path, as_json: bool, **options: Any) -> None:
    """Measure error rates for every combination of settings, with 95% confidence intervals.

    Any key takes a list, a range that includes its end, or both. A point runs for --slots, by
    default 100,000. After an interruption, the same command resumes.

    \b
      twrc sweep --ebn0-db 5:30:5 --protocol hdmf,pnc --errors 1000
    """
    effort = Effort(**{key: options.pop(key) for key in Effort.model_fields})
    given = {key: value for key, value in options.items() if value is not None}
    if texts := given.get("protocol_options"):
        given["protocol_options"] = {
            name: option_values(name, each) for name, each in texts.items()
        }
    swept, scenarios = expand({}, overridden(read_keys(path) if path else {}, given))
    with resumable(out):
        rows = run_sweep(swept, scenarios, effort, out)
    if as_json:
        click.echo(json.dumps(rows, indent=2, allow_nan=False))
    else:
        _print_table(rows, swept)
    seed = "" if "seed" in swept else f"seed {rows[0]['seed']}; "
    click.echo(f"{seed}wrote {out / 'sweep.csv'} and {out / 'sweep.png'}", err=True)


def _print_table(rows: list[Row], swept: list[str]) -> None:
    keys = [key for key in swept if key != "slots"]
    table = Table(*keys, "slots", "PER (95%)", "loss (95%)", box=box.SIMPLE_HEAD, show_edge=False)
    for row in rows:
        settings = (Text(plain(row[key])) for key in keys)
        table.add_row(*settings, f"{row['slots']:,}", _rate(row, "per"), _rate(row, "loss"))
    console = Console(highlight=False)
    console.width = console.width if console.is_terminal else 1000
    console.print(table)


def _rate(row: Row, name: str) -> str:
    if row[name] is None:
        return "-"
    return f"{row[name]:.3g} ({row[f'{name}_low']:.3g} to {row[f'{name}_high']:.3g})"
