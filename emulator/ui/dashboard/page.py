"""One browser's page."""

from bokeh.document import Document
from bokeh.layouts import column, row

from twrc.emulator.ui.dashboard import panels, style
from twrc.emulator.ui.dashboard.chain.look import CHAIN
from twrc.emulator.ui.dashboard.constellation import Constellation
from twrc.emulator.ui.dashboard.controls import Controls
from twrc.emulator.ui.dashboard.feed import PERIOD_S, Feed, View
from twrc.emulator.ui.dashboard.pacing import Pacing
from twrc.emulator.ui.dashboard.response_plot import ResponsePlot
from twrc.emulator.ui.dashboard.slot_plots import SlotPlots
from twrc.emulator.ui.dashboard.story.look import STORY
from twrc.emulator.ui.dashboard.trend_plots import TrendPlots


class Page:
    """Lays out the plots and controls, and redraws them when the feed has news."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._shown = View()
        self._controls, self._slots, self._trends = Controls(feed), SlotPlots(), TrendPlots()
        self._header = style.new_text("header", style.HEADER, height=34)
        self._constellation, self._responses = Constellation(), ResponsePlot()
        self._story = style.new_text("story", STORY + CHAIN, text=self._shown.story.html)
        self._tables = style.new_text("tables", style.TABLES)

    def attach(self, document: Document) -> None:
        """Fill a browser's document."""
        card = style.CARD | {"padding": "0 12px", "overflow-y": "auto"}
        notes = column(self._tables, sizing_mode="stretch_both", styles=card)
        side = column(self._controls.layout, notes, width=254, sizing_mode="stretch_height")
        parts = self._constellation, self._responses, self._slots
        recent = row(*(part.layout for part in parts), sizing_mode="stretch_both")
        recent.stylesheets = [":host { flex-grow: 2.3 !important; }"]
        plots = column(self._story, recent, self._trends.layout, sizing_mode="stretch_both")
        body = row(side, plots, sizing_mode="stretch_both")
        side.spacing = recent.spacing = plots.spacing = body.spacing = style.GAP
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
            panels.totals(result) + panels.health(snapshot) + panels.changes(snapshot)
        )
        if view.story is not before.story:
            self._story.text = view.story.html
            self._constellation.show(view.story.scatter, snapshot)
        if any(
            snapshot.get(key) != before.snapshot.get(key) for key in ("slots", "samples", "relay")
        ):
            self._slots.show(snapshot)
            self._responses.show(snapshot, view.story.scatter and view.story.scatter.subcarrier)
            self._trends.show(view.trends, result["changes"])
