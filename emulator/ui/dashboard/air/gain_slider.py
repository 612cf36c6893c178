"""The slider of one link's gain."""

import math
import time
from typing import Any

from bokeh.layouts import column
from bokeh.models.widgets.sliders import Slider

from twrc.emulator.ui.dashboard import style
from twrc.emulator.ui.dashboard.feed import Feed
from twrc.emulator.ui.terminal.air import decibels, link_name, link_snrs

# A slider reaches this far from the air file's gain, within the limits of the key.
_BELOW_DB, _ABOVE_DB = 60, 20
_LOWEST_DB, _HIGHEST_DB = -300, 100
# After a touch, a snapshot that is slightly out of date would pull the slider back.
_HANDS_OFF_S = 1.5
_SLIDER = """
.bk-slider-title { white-space: normal; overflow-wrap: anywhere; }
.bk-slider-value { white-space: nowrap; }
.bk-input-group { white-space: normal; }
"""
_TOTAL = f":host {{ font-size: 11px; }} span {{ color: {style.FAINT}; }}"


class GainSlider:
    """Sets a link's `gain_db`, and shows the gain with path loss and the SNR below it."""

    def __init__(self, feed: Feed, link: dict[str, Any]) -> None:
        self._feed, self._key, self._file_db = feed, link["key"], link["file_gain_db"]
        self._following, self._touched_at = False, -math.inf
        self._slider: Any = Slider(
            title=f"{link_name(link)}, gain in dB",
            value=link["gain_db"],
            start=self._reach(max(self._file_db - _BELOW_DB, _LOWEST_DB)),
            end=self._reach(min(self._file_db + _ABOVE_DB, _HIGHEST_DB)),
            name=self._key,
            bar_color=style.FAINT,
            sizing_mode="stretch_width",
            margin=(5, 5, 0, 5),
            css_classes=["link_gain"],
            stylesheets=[_SLIDER],
        )
        self._slider.on_change("value", self._changed)
        self._total = style.new_text("total gain", _TOTAL, css_classes=["total"], margin=(0, 5))
        self.layout = column(self._slider, self._total, sizing_mode="stretch_width")

    def show(self, link: dict[str, Any], disabled: bool) -> None:
        """Follow the air's own value, unless the slider has just been touched."""
        self._total.text = f"<span>with path loss:</span> {decibels(link['mean_gain_db'])} dB"
        if any(snr_db is not None for snr_db in link["snr_db"]):
            self._total.text += f", <span>mean SNR:</span> {link_snrs(link)} dB"
        slider, gain_db = self._slider, link["gain_db"]
        slider.disabled = disabled or self._feed.view_only
        if time.monotonic() - self._touched_at >= _HANDS_OFF_S:
            self._following = True
            # A slider steps from its start, so the start stays whole decibels from the file's gain.
            start = self._file_db + math.floor(gain_db - self._file_db)
            slider.update(start=min(slider.start, start), end=max(slider.end, gain_db))
            slider.value = gain_db
            self._following = False

    def _reach(self, limit_db: float) -> float:
        """Return how far whole steps from the air file's gain get towards a limit."""
        return float(self._file_db + math.trunc(round(limit_db - self._file_db, 6)))

    def _changed(self, attr: str, old: float, new: float) -> None:
        if not self._following:
            self._touched_at = time.monotonic()
            self._feed.command("set", **{self._key: new})
