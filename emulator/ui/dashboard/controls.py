"""The widgets that steer the run."""

import math
import time
from functools import partial
from typing import Any

from bokeh.layouts import column, row
from bokeh.models.widgets.buttons import Button
from bokeh.models.widgets.inputs import Select
from bokeh.models.widgets.sliders import Slider

from twrc.emulator.ui.dashboard import style
from twrc.emulator.ui.dashboard.feed import Feed
from twrc.nodes.settings import CHAIN_PROTOCOLS, PROTOCOLS

_SLIDERS = {
    "ebn0_db": ("Eb/N0, dB", -5, 45, style.FAINT),
    "gain_a_db": ("A's gain, dB", -40, 20, style.A),
    "gain_b_db": ("B's gain, dB", -40, 20, style.B),
}
_SPEEDS = ("0.001", "0.01", "0.1", "1", "10", "max")

# Snapshots lag behind a hand on a slider, and must not pull it back.
_HANDS_OFF_S = 1.5


class Controls:
    """Sends what the user does to the channel, and follows what others do."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._following = False
        self._touched_at = -math.inf
        self._paused = False
        wide: dict[str, Any] = {"sizing_mode": "stretch_width"}
        self._sliders = {
            key: Slider(title=title, start=low, end=high, value=0, bar_color=colour, **wide)
            for key, (title, low, high, colour) in _SLIDERS.items()
        }
        self._choosers = {
            "protocol": Select(title="Protocol", **wide),
            "speed": Select(title="Speed", **wide),
        }
        for key, widget in (self._sliders | self._choosers).items():
            widget.update(name=key, css_classes=[key])
            widget.on_change("value", partial(self._changed, key))
        self._pause, step = Button(label="Pause", **wide), Button(label="Step", **wide)
        self._pause.on_click(lambda: feed.command("resume" if self._paused else "pause"))
        step.on_click(lambda: feed.command("step"))
        self._relay = Select(title="Relay in the plots", visible=False, **wide)
        self._relay.css_classes = ["relay"]
        self._relay.on_change("value", self._picked)
        self.layout = column(
            *self._sliders.values(),
            row(*self._choosers.values(), **wide),
            row(self._pause, step, **wide),
            self._relay,
            styles=style.CARD | {"padding": "10px"},
            spacing=4,
            **wide,
        )

    def show(self, snapshot: dict[str, Any]) -> None:
        """Move the widgets to the channel's settings."""
        self._paused = snapshot["paused_at"] is not None
        self._pause.label = "Resume" if self._paused else "Pause"
        self._pause.button_type = "primary" if self._paused else "default"
        if time.monotonic() - self._touched_at < _HANDS_OFF_S:
            return
        self._following = True
        try:
            self._follow(snapshot["settings"], style.relays_in(snapshot))
        finally:
            self._following = False

    def _follow(self, settings: dict[str, Any], relays: int) -> None:
        for key, slider in self._sliders.items():
            title, low, high, _ = _SLIDERS[key]
            value = float(settings[key])
            if math.isinf(value):
                slider.update(title=f"{title}: noiseless", show_value=False, value=slider.end)
            else:
                slider.update(start=min(low, value), end=max(high, value))
                slider.update(title=title, show_value=True, value=value)
        numbers = style.node_names(relays)[1:-1]
        shown = numbers[min(self._feed.relay, relays - 1)]
        self._relay.update(visible=relays > 1, options=numbers, value=shown)
        protocols = PROTOCOLS if relays == 1 else CHAIN_PROTOCOLS
        for key, usual in (("protocol", protocols), ("speed", _SPEEDS)):
            text = settings[key] if isinstance(settings[key], str) else f"{settings[key]:g}"
            self._choosers[key].update(options=list(dict.fromkeys((*usual, text))), value=text)

    def _picked(self, attr: str, old: str, new: str) -> None:
        if not self._following and new in self._relay.options:
            self._feed.relay = int(new) - 1

    def _changed(self, key: str, attr: str, old: Any, new: Any) -> None:
        if not self._following:
            self._touched_at = time.monotonic()
            self._feed.command("set", **{key: new})
