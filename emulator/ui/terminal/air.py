"""The terminal's view of `twrc air`, and its summary."""

from collections.abc import Callable
from typing import Any

from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from twrc.emulator.ui.terminal.live import LiveView

_COUNTS = ("sent", "heard", "absent", "clipped")


class AirView(LiveView):
    """Shows each radio's state and power, each link's gain, and the speed."""

    def show(self, notice: str, status: Callable[[], dict[str, Any]]) -> None:
        """Show for whom the air waits. `status` is called only if something is to be drawn."""
        if not self._is_due(notice, standing=bool(notice) and not self._redraws):
            return
        if (now := status())["ended"]:  # The summary follows.
            return
        pace, warnings = air_pace(now, "recent_speed"), clipping_warnings(now)
        radios = _table("radio", "state", "sends, dB", "hears, dB", "absent samples", texts=2)
        links, brief = _table("link", "gain_db", "with path loss", "SNR, dB"), [pace]
        for name, node in now["nodes"].items():
            sent, heard = decibels(node["sent_db"]), decibels(node["heard_db"])
            radios.add_row(name, node["state"], sent, heard, f"{node['absent']:,}")
            brief.append(f"{name}: {node['state']}")
        for link in now["links"]:
            gains = map(decibels, (link["gain_db"], link["mean_gain_db"]))
            links.add_row(link_name(link), *gains, link_snrs(link))
        head = Text(notice, "yellow") if notice else Text(pace)
        alarms = (Text(warning, "yellow") for warning in warnings)
        parts: list[RenderableType] = [head, *alarms, Text(), radios, Text(), links]
        self._draw(parts, notice or "; ".join(brief + warnings), ())


def print_air_summary(result: dict[str, Any], stderr: bool) -> None:
    """Print how many samples each node has sent, heard, missed and clipped, and each link's SNR."""
    counts = _COUNTS + ("bursts",) * any("bursts" in node for node in result["nodes"].values())
    table = _table("samples", *counts)
    for name, node in result["nodes"].items():
        table.add_row(name, *(f"{node[key]:,}" for key in counts))
    console = Console(stderr=stderr, highlight=False)
    console.print(Text(air_pace(result)), soft_wrap=True)
    console.print(table)
    links = _table("link", "SNR, dB")
    for link in result["links"]:
        if link["snr_db"] is not None:
            links.add_row(f"{link['from']} → {link['to']}", decibels(link["snr_db"]))
    if links.row_count:
        console.print(links)


def air_pace(result: dict[str, Any], speed: str = "achieved_speed") -> str:
    """Say how far the air has got, and how fast. `speed` names the field that holds that."""
    return (
        f"{result['samples']:,} samples in {result['elapsed_s']:.1f} s, "
        f"at {result[speed]:,.2f}× real time"
    )


def clipping_warnings(status: dict[str, Any]) -> list[str]:
    """Return a line for each node whose integer output has clipped."""
    return [
        f"{name} has clipped {node['clipped']:,} of its samples, so lower its rx_gain_db"
        for name, node in status["nodes"].items()
        if node["clipped"]
    ]


def link_name(link: dict[str, Any]) -> str:
    """Return a link's ends, with an arrow for each way that it carries."""
    return (" ↔ " if link["reciprocal"] else " → ").join(link["ends"])


def link_snrs(link: dict[str, Any]) -> str:
    """Return a link's measured SNR from its first end, and then that of the way back."""
    return " / ".join(map(decibels, link["snr_db"]))


def decibels(value: float | None) -> str:
    """Return a power or a gain as a table shows it. None is silence."""
    return "-" if value is None else f"{value:z.1f}"


def _table(*titles: str, texts: int = 1) -> Table:
    """Return a table whose first `texts` columns hold words, and whose others hold numbers."""
    table = Table(box=None, pad_edge=False)
    for index, title in enumerate(titles):
        table.add_column(title, justify="left" if index < texts else "right", overflow="fold")
    return table
