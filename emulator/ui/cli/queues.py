"""`twrc queues`."""

from typing import Any

import click
from rich import box
from rich.console import Console
from rich.table import Table

from twrc.emulator.experiments.queues.analysis import queues as analyse
from twrc.emulator.experiments.queues.settings import QueueSettings
from twrc.emulator.scoring.result import to_json
from twrc.emulator.ui.cli.options.scenario import Command, json_option


def _queue_options(command: Command) -> Command:
    """Add one option per key. Values arrive as text, or None."""
    for key, field in reversed(QueueSettings.model_fields.items()):
        listed = isinstance(field.default, tuple)
        values = field.default if listed else [field.default]
        default = ",".join(f"{v:.4g}" if isinstance(v, float) else str(v or "") for v in values)
        command = click.option(
            f"--{key.replace('_', '-')}",
            metavar="LIST" if listed else "N",
            help=f"{field.description}  [default: {default}]" if default else field.description,
        )(command)
    return command


@click.command()
@_queue_options
@json_option
def queues(as_json: bool, **options: Any) -> None:
    """Compute the mean queues at A and at the relay, from the Markov chain and by simulation.

    The defaults are the paper's. For queues of real frames, use `twrc run --schedule random`.
    """
    result = analyse(**{key: value for key, value in options.items() if value is not None})
    if as_json:
        click.echo(to_json(result))
        return
    Console(highlight=False).print(_table(result["rows"]))
    settings = result["settings"]
    error = max(row["chain"]["truncation_error"] for row in result["rows"])
    click.echo(
        f"Mean frames at {settings['arrival_rate']:g} arrivals per period. "
        f"The chain's truncation error is below {error:.1e}.\n"
        f"Simulated: {settings['periods']:,} periods, seed {settings['seed']}; ± standard error."
    )


def _table(rows: list[dict[str, Any]]) -> Table:
    table = Table("scheme", box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0))
    for title in ("epsilon", "scale", "load", "Q_a chain", "simulated", "Q_rb chain", "simulated"):
        table.add_column(f" {title}", justify="right")
    for row in rows:
        cells = [
            "-" if row[key] is None else f"{row[key]:.3g}" for key in ("epsilon", "rate_scale")
        ]
        cells.append(f"{row['load']:.2f}")
        for queue in ("queue_a", "queue_rb"):
            mean, error = row["simulation"][queue], row["simulation"][f"{queue}_error"]
            cells += f"{row['chain'][queue]:.3f}", f" {mean:.3f}±{error:.3f}"
        table.add_row(row["scheme"], *cells)
    return table
