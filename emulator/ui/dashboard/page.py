"""The dashboard's page. Each browser tab gets its own."""

from typing import Any

from bokeh.document import Document
from bokeh.layouts import column, row

from twrc.emulator.ui.dashboard import browser, panels, style
from twrc.emulator.ui.dashboard.air.map import NodeMap
from twrc.emulator.ui.dashboard.chain.look import CHAIN
from twrc.emulator.ui.dashboard.constellation_plot import ConstellationPlot
from twrc.emulator.ui.dashboard.controls import Controls
from twrc.emulator.ui.dashboard.feed import Feed, View
from twrc.emulator.ui.dashboard.pacing import keep_redrawing
from twrc.emulator.ui.dashboard.response_plot import ResponsePlot
from twrc.emulator.ui.dashboard.slot_plots import SlotPlots
from twrc.emulator.ui.dashboard.story.look import STORY
from twrc.emulator.ui.dashboard.trend_plots import TrendPlots

_PLOTTED = "slots", "first_slot", "samples", "relay"

# On a narrow screen the side column's parts join the main layout, so that its tables can go below
# the plots.
_SIDE = f"""
:host {{ overflow: hidden auto; }}
{style.NARROW} {{ :host {{ display: contents !important; }} }}
"""
_NOTES = f"""
:host {{ flex: 1 0 auto !important; height: auto !important; }}
{style.NARROW} {{ :host {{ order: 1; }} }}
"""
_MAP = ":host { flex: 0 0 280px !important; height: 100% !important; overflow: hidden; }"
_ROOT = f"""
:host {{ min-height: 640px !important; }}
{style.NARROW} {{ :host {{ height: auto !important; }} }}
"""


class DashboardPage:
    """Lays out the plots and controls, and redraws them when the feed has a new view."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._root = column(sizing_mode="stretch_both", styles=style.PAGE, stylesheets=[_ROOT])
        self._clear(feed.view().run)

    def attach(self, document: Document) -> None:
        """Fill a browser's document."""
        self._refresh()
        browser.prepare(document)
        document.add_root(self._root)
        keep_redrawing(document, lambda: self._feed.view() is not self._shown, self._refresh)

    def _clear(self, run: int) -> None:
        """Make every part anew, so that nothing of an earlier run stays."""
        self._shown = View(run=run)
        self._controls, self._slots, self._trends = Controls(self._feed), SlotPlots(), TrendPlots()
        self._header = style.new_text("header", style.HEADER, css_classes=["header"])
        self._constellation, self._responses = ConstellationPlot(), ResponsePlot()
        self._story = style.new_text("story", STORY + CHAIN, text=self._shown.story.html)
        self._tables = style.new_text("tables", style.TABLES)
        both: dict[str, Any] = {"sizing_mode": "stretch_both", "spacing": style.GAP}
        card = style.CARD | {"padding": "0 12px 8px"}
        notes = column(self._tables, styles=card, stylesheets=[_NOTES], **both)
        side = column(self._controls.layout, notes, width=254, sizing_mode="stretch_height")
        side.update(spacing=style.GAP, stylesheets=[_SIDE])
        parts = self._constellation, self._responses, self._slots
        self._map: NodeMap | None = None
        self._recent = recent = row(*(part.layout for part in parts), **both)
        recent.stylesheets = [":host { flex-grow: 2.3 !important; }", style.stacked()]
        plots = column(self._story, recent, self._trends.layout, **both)
        body = row(side, plots, **both)
        plots.stylesheets = body.stylesheets = [style.stacked()]
        self._root.children = [self._header, body]

    def _refresh(self) -> None:
        view = self._feed.view()
        if view.run != self._shown.run:
            self._clear(view.run)
        before, self._shown, snapshot = self._shown, view, view.snapshot
        self._header.text = panels.header(view) + "<span>view only</span>" * self._feed.view_only
        self._controls.show(view)
        if not snapshot:
            return
        result = snapshot["result"]
        self._tables.text = panels.totals(result) + panels.health(view) + panels.changes(snapshot)
        if view.story is not before.story:
            self._story.text = view.story.html
            self._constellation.show(view.story.scatter, snapshot)
        if any(snapshot.get(key) != before.snapshot.get(key) for key in _PLOTTED):
            self._slots.show(snapshot)
            self._responses.show(snapshot, view.story.scatter and view.story.scatter.subcarrier)
            self._trends.show(view.trends, result["changes"])
        if snapshot.get("air"):
            self._show_map(snapshot)

    def _show_map(self, snapshot: dict[str, Any]) -> None:
        """Show where the nodes of an air file are, if it gives any of them a position."""
        if self._map is None:
            self._map = NodeMap(snapshot["air"])
            if self._map.placed:
                self._map.layout.stylesheets = [_MAP, style.stacked()]
                self._recent.children = [*self._recent.children, self._map.layout]
        time_s = snapshot["slots"] * snapshot["result"]["scenario"]["slot_ms"] / 1000
        self._map.show(time_s, pale=snapshot["waiting_for"])
