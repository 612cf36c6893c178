"""The page of a running air. Each browser tab gets its own."""

from html import escape
from typing import Any

from bokeh.document import Document
from bokeh.events import ConnectionLost
from bokeh.layouts import column, row
from bokeh.models import CustomJS

from twrc.emulator.ui.dashboard import browser, style
from twrc.emulator.ui.dashboard.air.gain_slider import GainSlider
from twrc.emulator.ui.dashboard.air.map import NodeMap, node_colours
from twrc.emulator.ui.dashboard.air.spectrum_plot import SpectrumPlot, describe_scale
from twrc.emulator.ui.dashboard.feed import PERIOD_S, Feed, View
from twrc.emulator.ui.dashboard.pacing import keep_redrawing
from twrc.emulator.ui.terminal.air import clipping_warnings, decibels

_PLOTS = f"""
:host {{ display: grid !important; gap: {style.GAP}px !important; align-content: start;
  min-width: 0; grid-template-columns: repeat(auto-fit, minmax(min(420px, 100%), 1fr)); }}
"""
_RADIOS = """
td:first-child { overflow-wrap: anywhere; }
td + td, th + th { white-space: nowrap; }
"""
_ACTIVE = "on the air", "listening"
# The dashboard ends with its air. After a normal end that is no error, so the page stays as it is.
_ENDED = "the air has ended"
_STAY = f"""
if (header.text.includes("{_ENDED}")) {{
  document.getElementById("lost").style.display = "none"
  for (const root of document.querySelectorAll("[data-root-id]")) root.inert = false
}}
"""


class AirPage:
    """Shows each receiver's spectrum, the nodes on a map, and a slider for each link."""

    def __init__(self, feed: Feed) -> None:
        self._feed, self._shown = feed, View()
        self._header = style.new_text("header", style.HEADER, css_classes=["header"])
        self._table = style.new_text("radios", style.TABLES + _RADIOS, css_classes=["radios"])
        self._root = column(self._header, sizing_mode="stretch_width", styles=style.PAGE)
        self._root.stylesheets = [":host { min-height: 100vh !important; }"]
        self._map: NodeMap | None = None
        self._spectra: list[SpectrumPlot] = []
        self._sliders: list[GainSlider] = []

    def attach(self, document: Document) -> None:
        """Fill a browser's document."""
        self._refresh()
        browser.prepare(document)
        document.js_on_event(ConnectionLost, CustomJS(args={"header": self._header}, code=_STAY))
        document.add_root(self._root)
        keep_redrawing(document, lambda: self._feed.view() is not self._shown, self._refresh)
        document.add_periodic_callback(self._show_end, int(PERIOD_S * 1000 / 3))

    def _show_end(self) -> None:
        """Send the last view at once, since a hidden or a slow tab would never ask for it."""
        if self._feed.view().snapshot.get("ended") and not self._shown.snapshot.get("ended"):
            self._refresh()

    def _refresh(self) -> None:
        view = self._shown = self._feed.view()
        self._header.text = _header(view, self._feed.view_only)
        if not (snapshot := view.snapshot):
            return
        self._map = self._map or self._lay_out(snapshot)
        self._table.text = _radio_table(snapshot) + f"<p>{describe_scale(snapshot)}</p>"
        away = [name for name, node in snapshot["nodes"].items() if node["state"] not in _ACTIVE]
        self._map.show(snapshot["time_s"], pale=away)
        for spectrum in self._spectra:
            spectrum.show(snapshot)
        for slider, link in zip(self._sliders, snapshot["links"], strict=True):
            slider.show(link, disabled=bool(view.trouble) or snapshot["ended"])

    def _lay_out(self, snapshot: dict[str, Any]) -> NodeMap:
        node_map, colours = NodeMap(snapshot["air"]), node_colours(snapshot["air"]["nodes"])
        self._spectra = [SpectrumPlot(n, colours[n], snapshot) for n in snapshot["spectra"]]
        self._sliders = [GainSlider(self._feed, link) for link in snapshot["links"]]
        card = style.CARD | {"padding": "0 12px 10px"}
        sliders = (slider.layout for slider in self._sliders)
        side = column(self._table, *sliders, width=340, spacing=style.GAP, styles=card)
        plots = column(node_map.layout, *(spectrum.layout for spectrum in self._spectra))
        plots.update(sizing_mode="stretch_width", stylesheets=[_PLOTS, style.stacked()])
        body = row(side, plots, sizing_mode="stretch_width", spacing=style.GAP)
        side.stylesheets = body.stylesheets = [style.stacked()]
        self._root.children = [self._header, body]
        return node_map


def _header(view: View, view_only: bool) -> str:
    now, facts, warnings = view.snapshot, [], [view.trouble]
    if now:
        facts = [
            f"{now['sample_rate_hz']:,.12g} samples a second",
            f"{now['time_s']:,.2f} s on the air",
            _ENDED if now["ended"] else f"{now['recent_speed']:,.2f}× real time",
        ]
        warnings = [] if now["ended"] else [view.trouble or now["notice"], view.refusal]
        warnings += clipping_warnings(now)
    return (
        "<h1>twrc air</h1>"
        + "".join(f"<span>{fact}</span>" for fact in facts + ["view only"] * view_only)
        + "".join(f"<strong>{escape(warning)}</strong>" for warning in warnings if warning)
    )


def _radio_table(snapshot: dict[str, Any]) -> str:
    rows = "<tr><th>Radios</th><th>state</th><th>sends, dB</th><th>hears, dB</th></tr>"
    for name, node in snapshot["nodes"].items():
        texts = name, node["state"], decibels(node["sent_db"]), decibels(node["heard_db"])
        rows += f"<tr>{''.join(f'<td>{escape(text)}</td>' for text in texts)}</tr>"
    return f"<table>{rows}</table>"
