"""The page of a running air. Each browser tab gets its own."""

import math
import time
from functools import partial
from html import escape
from typing import Any

from bokeh.document import Document
from bokeh.layouts import column, row
from bokeh.models.widgets.sliders import Slider

from twrc.emulator.ui.dashboard import browser, style
from twrc.emulator.ui.dashboard.air.plots import NodeMap, SpectrumPlot, node_colours
from twrc.emulator.ui.dashboard.feed import Feed, View
from twrc.emulator.ui.dashboard.pacing import keep_redrawing

# A slider reaches this far from the gain that its link had when the page was opened.
_BELOW_DB, _ABOVE_DB = 60, 20
# After a touch, a snapshot that is slightly out of date would pull the slider back.
_HANDS_OFF_S = 1.5
_PLOTS = f"""
:host {{ display: grid !important; gap: {style.GAP}px !important; align-content: start;
  grid-template-columns: repeat(auto-fit, minmax(min(420px, 100%), 1fr)); }}
"""


class AirPage:
    """Shows each receiver's spectrum, the nodes on a map, and a slider for each link."""

    def __init__(self, feed: Feed) -> None:
        self._feed, self._shown = feed, View()
        self._header = style.new_text("header", style.HEADER, css_classes=["header"])
        self._table = style.new_text("radios", style.TABLES, css_classes=["radios"])
        self._root = column(self._header, sizing_mode="stretch_width", styles=style.PAGE)
        self._root.stylesheets = [":host { min-height: 100vh !important; }"]
        self._plots: list[NodeMap | SpectrumPlot] = []
        self._sliders: list[Slider] = []
        self._following, self._touched_at = False, -math.inf

    def attach(self, document: Document) -> None:
        """Fill a browser's document."""
        self._refresh()
        browser.prepare(document)
        document.add_root(self._root)
        keep_redrawing(document, lambda: self._feed.view() is not self._shown, self._refresh)

    def _refresh(self) -> None:
        view = self._shown = self._feed.view()
        self._header.text = _header(view)
        if not (snapshot := view.snapshot):
            return
        if not self._plots:
            self._lay_out(snapshot)
        self._table.text = _radio_table(snapshot)
        for plot in self._plots:
            plot.show(snapshot)
        if time.monotonic() - self._touched_at >= _HANDS_OFF_S:
            self._following = True
            for slider, link in zip(self._sliders, snapshot["links"], strict=True):
                gain_db = link["gain_db"]
                slider.update(start=min(slider.start, gain_db), end=max(slider.end, gain_db))
                slider.update(value=gain_db, disabled=bool(view.trouble))
            self._following = False

    def _lay_out(self, snapshot: dict[str, Any]) -> None:
        colours = node_colours(snapshot)
        self._plots = [NodeMap(snapshot)]
        self._plots += [SpectrumPlot(name, colours[name]) for name in snapshot["spectra"]]
        for link in snapshot["links"]:
            ends, gain_db = (
                (" ↔ " if link["reciprocal"] else " → ").join(link["ends"]),
                link["gain_db"],
            )
            low, high = max(gain_db - _BELOW_DB, -300), min(gain_db + _ABOVE_DB, 100)
            slider = Slider(title=f"{ends}, gain in dB", start=low, end=high, value=gain_db)
            slider.update(bar_color=style.FAINT, sizing_mode="stretch_width")
            slider.update(css_classes=["link_gain"])
            slider.on_change("value", partial(self._changed, link["key"]))
            self._sliders.append(slider)
        card = style.CARD | {"padding": "0 12px 10px"}
        side = column(self._table, *self._sliders, width=340, spacing=style.GAP, styles=card)
        plots = column(*(plot.layout for plot in self._plots), sizing_mode="stretch_width")
        body = row(side, plots, sizing_mode="stretch_width", spacing=style.GAP)
        side.stylesheets = body.stylesheets = [style.stacked()]
        plots.stylesheets = [_PLOTS]
        self._root.children = [self._header, body]

    def _changed(self, key: str, attr: str, old: float, new: float) -> None:
        if not self._following:
            self._touched_at = time.monotonic()
            self._feed.command("set", **{key: new})


def _header(view: View) -> str:
    now, facts = view.snapshot, []
    if now:
        facts = [
            f"{now['sample_rate_hz']:,.12g} samples a second",
            f"{now['time_s']:,.2f} s on the air",
            f"{now['achieved_speed']:,.2f}× real time",
        ]
    warnings = view.trouble or now.get("notice"), view.refusal
    return (
        "<h1>twrc air</h1>"
        + "".join(f"<span>{fact}</span>" for fact in facts)
        + "".join(f"<strong>{escape(warning)}</strong>" for warning in warnings if warning)
    )


def _radio_table(snapshot: dict[str, Any]) -> str:
    rows = "<tr><th>Radios</th><th>state</th><th>sends, dB</th><th>hears, dB</th></tr>"
    for name, node in snapshot["nodes"].items():
        powers = ("-" if db is None else f"{db:z.1f}" for db in (node["sent_db"], node["heard_db"]))
        cells = "".join(f"<td>{escape(cell)}</td>" for cell in (name, node["state"], *powers))
        rows += f"<tr>{cells}</tr>"
    return f"<table>{rows}</table>"
