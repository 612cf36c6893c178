"""`twrc status`."""

import json
from pathlib import Path
from typing import Any

import click

from twrc.channel.base.errors import TwrcError
from twrc.emulator.session.health import DIRECTIONS, check_health
from twrc.emulator.session.remote import Remote
from twrc.emulator.ui.cli.options.network import connect_options

_ANSWER_S = 5


@click.command()
@connect_options
@click.option(
    "--wait",
    type=click.IntRange(1, 86_400),
    default=3,
    show_default=True,
    metavar="SECONDS",
    help="How long to wait for all to be well.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the report as JSON.")
def status(connect: str, keys: Path | None, wait: int, as_json: bool) -> None:
    """Show who holds each role of a running channel, and whether frames flow.

    The exit status is 0 if every node is present, slots pass, and each direction either delivers
    frames or has nothing to send. Otherwise it is 1.
    """
    with Remote(connect, keys, timeout_s=min(wait, _ANSWER_S)) as remote:
        report = check_health(remote, wait)
    if as_json:
        click.echo(json.dumps(report))
    elif report["roles"]:
        click.echo(_describe(report))
    if report["trouble"]:
        raise TwrcError(report["trouble"])


def _describe(report: dict[str, Any]) -> str:
    rows = [["role", "present", "host", "version", "reply"]]
    for role, about in report["roles"].items():
        reply = about["reply_ms"] and f"{about['reply_ms']:.2f} ms"
        cells = role, "yes" if about["present"] else "no", about["host"], about["version"], reply
        # A peer chooses its own host and version, which must not be able to steer the terminal.
        rows.append([ascii(str(cell or "-"))[1:-1] for cell in cells])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    lines.append(f"{report['slots']:,} slots, of which {report['late_slots']:,} were late")
    for way, name in DIRECTIONS.items():
        lines.append("{delivered:,} of {offered:,} frames delivered ".format(**report[way]) + name)
    if (slot := (report["recording"] or {}).get("stopped_at")) is not None:
        lines.append(f"the recording stopped at slot {slot:,}, to keep the disk from filling")
    return "\n".join(lines)
