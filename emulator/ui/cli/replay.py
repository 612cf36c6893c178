"""`twrc replay`."""

from pathlib import Path
from typing import Any

import click
from rich import box
from rich.console import Console
from rich.table import Table

from twrc.channel.topology import RELAYS
from twrc.emulator.attachments.recording.reader import Recording
from twrc.emulator.runtime.signals import die_on_signal
from twrc.emulator.scoring.result import to_json
from twrc.emulator.ui.cli.options.scenario import code_option, json_option

_LABELS = {
    "direct_a": "A alone",
    "direct_b": "B alone",
    "differential": "XOR",
    "amplified": "amplified",
    "soft": "soft",
    "silent": "nothing",
}


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option("--protocol", metavar="NAME", help="Use this protocol, or module:Class, throughout.")
@code_option
@click.option("--llr", metavar="exact|max-log", help="Use these likelihood ratios.")
@click.option(
    "--relay",
    metavar="N",
    type=click.IntRange(1, len(RELAYS)),
    default=1,
    help="In a chain, replay this relay.",
)
@json_option
def replay(
    folder: Path, relay: int, protocol: str | None, code: str | None, llr: str | None, as_json: bool
) -> None:
    """Run a relay on the uplink that --record wrote, and compare its choices with the recorded."""
    recording = Recording(folder, RELAYS[relay - 1])
    with die_on_signal():
        from twrc.emulator.attachments.recording import replay as replaying

    result = replaying.replay(recording, protocol, llr, code)
    if as_json:
        click.echo(to_json(result))
        return
    Console(highlight=False).print(_table(result))
    first = result["first_difference"]
    click.echo(
        f"the same choice in {result['same']:,} of {result['compared']:,} slots"
        + ("" if first is None else f"; the first difference is in slot {first:,}")
    )


def _table(result: dict[str, Any]) -> Table:
    table = Table("recorded \\ replayed", box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for label in _LABELS.values():
        table.add_column(label, justify="right")
    for key, label in _LABELS.items():
        counts = result["recorded_to_replayed"][key]
        if any(counts.values()):
            table.add_row(label, *(f"{counts[column]:,}" for column in _LABELS))
    table.add_row("all", *(f"{result['relay'][column]:,}" for column in _LABELS), style="bold")
    return table
