"""A chain as a table: its links and its relays, in their order from A to B."""

from typing import Any

from rich import box
from rich.console import RenderableType
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from twrc.channel.topology import RELAYS
from twrc.emulator.scoring.result import Result

_CHOICES = {"differential": "XOR", "direct_a": "A's", "direct_b": "B's", "silent": "none"}
_LABELS = {"a": "A", "b": "B"} | {role: str(number) for number, role in enumerate(RELAYS, 1)}


def chain_table(result: Result) -> RenderableType:
    """Show each link's loss, and beside it what the relay at its far end sent."""
    links, slots = result["links"], max(result["slots"], 1)
    worst = max(links, key=lambda link: link["loss"] or 0)
    caption = f"a frame takes {result['total']['latency_slots']:,} slots"
    if worst["loss"]:
        caption += f"; link {_name(worst)} loses most"
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.caption, table.caption_justify = caption + "\n", "left"
    for heading in ("\nLink", "gain\ndB", "lost\nA to B", "lost\nB to A", "", "\nRelay"):
        table.add_column(heading, justify="right", no_wrap=True)
    for label in _CHOICES.values():
        table.add_column(f"sent\n{label}", justify="right", no_wrap=True)
    for link, relay in zip(links, [*result["relays"], None], strict=True):
        colour = "red" if link is worst and worst["loss"] else "cyan"
        table.add_row(
            Text(_name(link), "bold red" if colour == "red" else ""),
            f"{link['gain_db']:g}",
            *(_percent(link[way]["loss"]) for way in ("a_to_b", "b_to_a")),
            ProgressBar(1, link["loss"] or 0, 12, complete_style=colour, finished_style=colour),
            _LABELS[link["ends"][1]] if relay else "",
            *(_percent(relay[choice] / slots) if relay else "" for choice in _CHOICES),
        )
    return table


def _name(link: dict[str, Any]) -> str:
    return "-".join(_LABELS[role] for role in link["ends"])


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{share:.1%}"
