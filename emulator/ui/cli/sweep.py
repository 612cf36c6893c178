"""`twrc sweep`."""

import contextlib
import json
from pathlib import Path
from typing import Any

import click
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from twrc.channel.base.durable import replace_file
from twrc.channel.base.errors import InputError
from twrc.emulator.experiments.sweeps.campaign import Effort
from twrc.emulator.experiments.sweeps.comparability import each_warning_once
from twrc.emulator.experiments.sweeps.curves import fair_goodput
from twrc.emulator.experiments.sweeps.grid import expand, option_values
from twrc.emulator.experiments.sweeps.paper_plot import plot
from twrc.emulator.experiments.sweeps.point import EFFICIENCY, GOODPUT, Row, is_measure
from twrc.emulator.experiments.sweeps.sweep import run_sweep
from twrc.emulator.experiments.sweeps.table import setting_text, with_interval
from twrc.emulator.scenario.file import overridden, read_keys
from twrc.emulator.scoring.notebook import cell_text
from twrc.emulator.ui.cli.options.campaign import campaign_options, resumable
from twrc.emulator.ui.cli.options.grouping import GroupedCommand
from twrc.emulator.ui.cli.options.scenario import json_option, scenario_options

_PLOT_SUFFIXES = ".pdf", ".svg", ".png"
_WAYS = {"a_to_b_loss": "A to B", "b_to_a_loss": "B to A"}
_GOODPUTS = {GOODPUT: "bytes per slot (95%)", EFFICIENCY: "bits per symbol (95%)"}


@click.command(
    cls=GroupedCommand,
    first="protocol ebn0-db gain-b-db modulation slots errors seed out plot workers",
)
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
@click.option(
    "--plot",
    "plots",
    metavar="FILE",
    type=click.Path(path_type=Path),
    multiple=True,
    help="Also write a figure for a paper's column: a .pdf, .svg or .png.",
)
@click.option("--plot-y", metavar="COLUMN", multiple=True, help="What it shows.  [default: loss]")
@click.option("--plot-x", metavar="KEY", help="Its axis.  [default: the key with most numbers]")
@campaign_options
@json_option
@each_warning_once()
def sweep(path: Path | None, out: Path, as_json: bool, **options: Any) -> None:
    """Measure error rates for every combination of settings, with 95% confidence intervals.

    Any key takes a list, a range that includes its end, or both. A point runs for --slots, by
    default 100,000. After an interruption, the same command resumes.

    \b
      twrc sweep --ebn0-db 5:30:5 --protocol hdmf,pnc --errors 1000
    """
    plots, ys, x = (options.pop(name) for name in ("plots", "plot_y", "plot_x"))
    x = x and x.replace("-", "_")
    effort = Effort(**{key: options.pop(key) for key in Effort.model_fields})
    given = {key: value for key, value in options.items() if value is not None}
    if texts := given.get("protocol_options"):
        given["protocol_options"] = {
            name: option_values(name, each) for name, each in texts.items()
        }
    swept, scenarios = expand({}, overridden(read_keys(path) if path else {}, given))
    _check_plot(plots, ys, x, swept)
    with resumable(out):
        rows = run_sweep(swept, scenarios, effort, out)
    if as_json:
        click.echo(json.dumps(rows, indent=2, allow_nan=False))
    else:
        _print_table(rows, swept)
    if plots:
        _write_plots(plots, plot(rows, ys or "loss", x))
    written = ", ".join(map(str, (*plots, out / "sweep.csv")))
    seed = "" if "seed" in swept else f"seed {rows[0]['seed']}; "
    click.echo(f"{seed}wrote {written} and {out / 'sweep.png'}", err=True)


def _check_plot(
    plots: tuple[Path, ...], ys: tuple[str, ...], x: str | None, swept: list[str]
) -> None:
    """Check the plot options first, so that a mistake does not surface after a long sweep."""
    if (ys or x) and not plots:
        raise InputError("--plot-y and --plot-x need --plot FILE")
    for path in plots:
        if path.suffix.lower() not in _PLOT_SUFFIXES:
            raise InputError(f"--plot {path}: should end in {', '.join(_PLOT_SUFFIXES)}")
    for y in ys:
        if not is_measure(y):
            raise InputError(
                f"--plot-y {y[:60]!r}: should be a measure, such as loss or a_to_b_ber"
            )
    if x and x not in swept:
        raise InputError(
            f"--plot-x {x[:60]!r}: should be a swept key: {', '.join(swept) or 'none is'}"
        )


def _write_plots(paths: tuple[Path, ...], figure: Any) -> None:
    for path in paths:
        with contextlib.suppress(OSError):  # `replace_file` names the cause.
            path.parent.mkdir(parents=True, exist_ok=True)
        replace_file(path, figure.as_bytes(path.suffix[1:].lower()))


def _print_table(rows: list[Row], swept: list[str]) -> None:
    keys = [key for key in swept if key != "slots"]
    ways = _WAYS if any(map(_is_lopsided, rows)) else {}
    measures = {"per": "PER (95%)", "loss": "loss (95%)"}
    measures |= {column: _GOODPUTS[column] for column in fair_goodput(rows)}
    head = *keys, "slots", *measures.values(), *ways.values()
    table = Table(*head, box=box.SIMPLE_HEAD, show_edge=False)
    for row in rows:
        table.add_row(
            *(Text(setting_text(row, key)) for key in keys),
            f"{row['slots']:,}",
            *(with_interval(row, rate) for rate in measures),
            *(cell_text(row[way]) for way in ways),
        )
    console = Console(highlight=False)
    console.width = console.width if console.is_terminal else 1000
    console.print(table)


def _is_lopsided(row: Row) -> bool:
    """Return whether the two directions' losses have confidence intervals that do not overlap."""
    if any(row[way] is None for way in _WAYS):
        return False
    return bool(max(row[f"{w}_low"] for w in _WAYS) > min(row[f"{w}_high"] for w in _WAYS))
