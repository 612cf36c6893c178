"""One browser's page."""

from html import escape
from typing import Any

from bokeh.document import Document
from bokeh.layouts import column, row
from bokeh.models import Div

from twrc.channel.messages import ROLES, name_roles
from twrc.emulator.dashboard import style
from twrc.emulator.dashboard.controls import Controls
from twrc.emulator.dashboard.feed import PERIOD_S, Feed, View
from twrc.emulator.dashboard.pacing import Pacing
from twrc.emulator.dashboard.slot_plots import SlotPlots
from twrc.emulator.dashboard.trend_plots import TrendPlots

_TABLE = f"""
:host > div {{ width: 100%; }}
table {{ width: 100%; border-collapse: collapse; font-size: 12px; }}
th {{ color: {style.FAINT}; font-weight: normal; }}
th, td {{ text-align: right; padding: 3px 0; border-bottom: 1px solid {style.RULE}; }}
th:first-child, td:first-child {{ text-align: left; }}
p {{ font-size: 12px; color: {style.FAINT}; margin: 8px 0 0; }}
"""


class Page:
    """Lays out the plots and controls, and redraws them when the feed has news."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._shown = View()
        self._controls, self._slots, self._trends = Controls(feed), SlotPlots(), TrendPlots()
        self._header = _text("header", height=30)
        self._health = _text("health", stylesheets=[_TABLE])
        self._changes = _text("log", stylesheets=[_TABLE])

    def attach(self, document: Document) -> None:
        """Fill a browser's document."""
        card = style.CARD | {"padding": "10px 14px"}
        notes = column(self._health, self._changes, sizing_mode="stretch_both", styles=card)
        side = column(self._controls.layout, notes, width=270, sizing_mode="stretch_height")
        plots = column(self._slots.layout, self._trends.layout, sizing_mode="stretch_width")
        side.spacing = plots.spacing = 10
        body = row(side, plots, sizing_mode="stretch_width", spacing=10)
        page = {"background": "#f5f7fa", "padding": "10px 14px", "min-width": "1100px"}
        self._refresh()
        document.title = "twrc"
        document.add_root(column(self._header, body, sizing_mode="stretch_both", styles=page))
        pacing = Pacing(document)

        def redraw() -> None:
            if self._feed.view() is not self._shown and pacing.ready:
                self._refresh()
                pacing.note_sent()

        document.add_periodic_callback(redraw, PERIOD_S * 1000 / 3)

    def _refresh(self) -> None:
        view, before = self._feed.view(), self._shown
        self._shown, snapshot = view, view.snapshot
        self._header.text = _header(view)
        if not snapshot:
            return
        self._controls.show(snapshot)
        self._health.text = _health(snapshot)
        self._changes.text = _changes(snapshot["result"]["changes"])
        if any(snapshot[key] != before.snapshot.get(key) for key in ("slots", "samples")):
            self._slots.show(snapshot)
            self._trends.show(view.trends, snapshot["result"]["changes"])


def _text(name: str, **options: Any) -> Div:
    text = Div(name=name, disable_math=True, sizing_mode="stretch_width", margin=0, **options)
    text.styles = {"font-family": style.FONT, "color": style.INK}
    return text


def _header(view: View) -> str:
    facts, alarm = "", view.trouble or view.refusal
    if snapshot := view.snapshot:
        scenario, waiting = snapshot["result"]["scenario"], snapshot["waiting_for"]
        alarm = alarm or (f"waiting for {name_roles(waiting)}" if waiting else "")
        facts = (
            f"{snapshot['settings']['protocol']} · {scenario['modulation']} · "
            f"fading {scenario['fading']} · seed {scenario['seed']} · {snapshot['slots']:,} slots"
            + ("" if snapshot["paused_at"] is None else " · paused")
        )
    return (
        f'<b style="font-size:18px">twrc</b> &ensp; {escape(facts)} &ensp; '
        f'<b style="color:{style.ALARM}">{escape(alarm)}</b>'
    )


def _health(snapshot: dict[str, Any]) -> str:
    result, rows = snapshot["result"], []
    for role in ("channel", *ROLES):
        away = role in snapshot["waiting_for"]
        mark = f'<span style="color:{style.ALARM if away else style.XOR}">●</span>'
        name = f"{mark} {role.capitalize()}{' (away)' if away else ''}"
        times = snapshot["reply_ms"].get(role)
        reply = " / ".join(f"{time:.1f}" if time < 10 else f"{time:.0f}" for time in times or ())
        absent = f"{result['absent_slots'][role]:,}" if role in ROLES else ""
        pid = escape(str(result["processes"][role] or ""))
        rows.append(f'<tr title="process {pid}"><td>{name}<td>{reply}<td>{absent}')
    late = "The run is not paced."
    if ms := result["lateness_ms"]:
        late = (
            f"{result['late_slots']:,} slots were late. Lateness: median {ms['p50']:.1f} ms, "
            f"99th percentile {ms['p99']:.1f} ms."
        )
    return (
        "<b>Processes</b><table><tr><th><th>reply in ms,<br>median / worst<th>slots<br>absent"
        f"{''.join(rows)}</table><p>{late}</p>"
    )


def _changes(changes: list[dict[str, Any]]) -> str:
    rows = []
    for change in changes[:-5:-1]:
        keys = ", ".join(f"{key} = {value}" for key, value in change.items() if key != "slot")
        rows.append(f"<tr><td>slot {change['slot']:,}<td>{escape(keys)}")
    return f"<br><b>Last changes</b><table>{''.join(rows)}</table>" if rows else ""
