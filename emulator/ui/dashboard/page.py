"""One browser's page."""

from bokeh.document import Document
from bokeh.layouts import column, row

from twrc.emulator.ui.dashboard import panels, style
from twrc.emulator.ui.dashboard.controls import Controls
from twrc.emulator.ui.dashboard.feed import PERIOD_S, Feed, View
from twrc.emulator.ui.dashboard.pacing import Pacing
from twrc.emulator.ui.dashboard.slot_plots import SlotPlots
from twrc.emulator.ui.dashboard.trend_plots import TrendPlots


class Page:
    """Lays out the plots and controls, and redraws them when the feed has news."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._shown = View()
        self._controls, self._slots, self._trends = Controls(feed), SlotPlots(), TrendPlots()
        self._header = style.new_text("header", style.HEADER, height=38)
        self._tables = style.new_text("tables", style.TABLES)

    def attach(self, document: Document) -> None:
        """Fill a browser's document."""
        card = style.CARD | {"padding": "2px 15px"}
        notes = column(self._tables, sizing_mode="stretch_both", styles=card)
        side = column(self._controls.layout, notes, width=270, sizing_mode="stretch_height")
        plots = column(self._slots.layout, self._trends.layout, sizing_mode="stretch_width")
        side.spacing = plots.spacing = 10
        body = row(side, plots, sizing_mode="stretch_width", spacing=10)
        self._refresh()
        document.title = "twrc"
        document.add_root(column(self._header, body, sizing_mode="stretch_both", styles=style.PAGE))
        pacing = Pacing(document)

        def redraw() -> None:
            if self._feed.view() is not self._shown and pacing.ready:
                self._refresh()
                pacing.note_sent()

        document.add_periodic_callback(redraw, int(PERIOD_S * 1000 / 3))

    def _refresh(self) -> None:
        view, before = self._feed.view(), self._shown
        self._shown, snapshot = view, view.snapshot
        self._header.text = panels.header(view)
        if not snapshot:
            return
        result = snapshot["result"]
        self._controls.show(snapshot)
        self._tables.text = (
            panels.totals(result) + panels.health(snapshot) + panels.changes(result["changes"])
        )
        if any(snapshot[key] != before.snapshot.get(key) for key in ("slots", "samples")):
            self._slots.show(snapshot)
            self._trends.show(view.trends, result["changes"])
