"""`twrc bench`."""

import json

import click

from twrc.emulator.cli.options import json_option

_LABELS = {
    "emulator": "(a) the emulator, in four processes",
    "transport": "(b) the transport's limit",
    "numpy": "(c) plain NumPy, in one process",
    "tuned_numpy": "    the same, tuned and in float32",
}


@click.command()
@click.option(
    "--seconds",
    default=2.0,
    type=click.FloatRange(0.01, 20),
    show_default=True,
    help="Length of each measurement.",
)
@click.option(
    "--rounds",
    default=3,
    type=click.IntRange(1, 99),
    show_default=True,
    help="Measurements of each contender; the median counts.",
)
@json_option
def bench(seconds: float, rounds: int, as_json: bool) -> None:
    """Measure the emulator against the transport's limit and against plain NumPy.

    Run it on an otherwise idle machine.
    """
    from twrc.emulator.bench.suite import benchmark

    figures = benchmark(seconds, rounds)
    if as_json:
        click.echo(json.dumps(figures, indent=2))
        return
    click.echo("Million symbol periods per wall second, and the emulator's ratio to each:")
    for name, rate in figures["symbols_per_wall_s"].items():
        ratio = figures["emulator_ratio_to"].get(name, 1)
        click.echo(f"  {_LABELS[name]:<40}{rate / 1e6:8.2f}{ratio:9.2f}×")
    click.echo(f"The transport was fastest with {figures['transport_batch']} slots a message.")
