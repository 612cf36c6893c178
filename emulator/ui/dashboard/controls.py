"""The widgets that steer the run."""

import itertools
import math
import time
from functools import partial
from html import escape
from typing import Any

from bokeh.layouts import column, row
from bokeh.models import CustomJSTickFormatter, Spacer
from bokeh.models.widgets.buttons import Button
from bokeh.models.widgets.inputs import Select
from bokeh.models.widgets.sliders import Slider

from twrc.emulator.ui.dashboard import style
from twrc.emulator.ui.dashboard.feed import Feed, View
from twrc.nodes.settings.radio import CHAIN_PROTOCOLS, PROTOCOLS

_SLIDERS = {
    "ebn0_db": ("Eb/N0, dB", -5, 45, style.FAINT),
    "gain_a_db": ("A's gain, dB", -40, 20, style.A),
    "gain_b_db": ("B's gain, dB", -40, 20, style.B),
}
_LINK_RANGE_DB = -40, 20
_LINKS = """
:host { display: grid !important; grid-template-columns: 1fr 1fr; gap: 0 !important; }
:host { max-height: 200px !important; overflow: hidden auto; }
"""
_SPEEDS = ("0.001", "0.01", "0.1", "1", "10", "max")
_NUMBER = "0[.]00"

# A widget ignores snapshots for this long after the user has touched it. A snapshot that is
# slightly out of date would otherwise pull the slider back.
_HANDS_OFF_S = 1.5


class Controls:
    """Sends the user's changes to the channel, and shows changes that were made elsewhere."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._following = False
        self._touched_at: dict[str | int, float] = {}  # By a widget's key, or a link's number.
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
        self._link_sliders: list[Slider] = []
        self._links = column(Spacer(), stylesheets=[_LINKS], visible=False, **wide)
        self._pause, self._step = Button(label="Pause", **wide), Button(label="Step", **wide)
        self._pause.on_click(lambda: feed.command("resume" if self._paused else "pause"))
        self._step.on_click(lambda: feed.command("step"))
        self._relay = Select(title="Relay in the plots", visible=False, **wide)
        self._relay.css_classes = ["relay"]
        self._relay.on_change("value", self._picked)
        self._noiseless = CustomJSTickFormatter()
        self._reasons = style.new_text("reasons", style.REASONS, visible=False)
        self._refusal = style.new_text("refusal", style.REFUSAL, visible=False)
        self.layout = column(
            *self._sliders.values(),
            self._links,
            row(*self._choosers.values(), **wide),
            self._reasons,
            row(self._pause, self._step, visible=not feed.view_only, **wide),
            self._relay,
            self._refusal,
            css_classes=["controls"],
            styles=style.CARD | {"padding": "10px"},
            spacing=4,
            **wide,
        )

    def show(self, view: View) -> None:
        """Move the widgets to the channel's settings, and disable them if they cannot steer."""
        snapshot, disabled = view.snapshot, bool(view.trouble) or view.over or self._feed.view_only
        self._paused = bool(snapshot) and snapshot["paused_at"] is not None
        self._pause.label = "Resume" if self._paused else "Pause"
        self._pause.button_type = "primary" if self._paused and not disabled else "default"
        refusal = f'<p role="alert">Refused: {escape(view.refusal)}</p>' if view.refusal else ""
        self._refusal.update(text=refusal, visible=bool(refusal))
        idle = _without_effect(snapshot) if snapshot else {}
        reasons = "".join(f"<p>{reason}</p>" for reason in idle.values())
        self._reasons.update(text=reasons, visible=bool(reasons))
        since = math.inf if disabled else time.monotonic() - _HANDS_OFF_S
        self._touched_at = {key: at for key, at in self._touched_at.items() if at > since}
        if snapshot:
            self._following = True
            try:
                self._follow(snapshot["settings"], style.relays_in(snapshot))
                # An air file has the gains.
                adjustable = not snapshot["result"]["scenario"].get("air")
                self._sliders["gain_a_db"].visible = self._sliders["gain_b_db"].visible = adjustable
                self._links.visible = adjustable and bool(self._link_sliders)
            finally:
                self._following = False
        widgets = *self._sliders.values(), *self._link_sliders, *self._choosers.values()
        for widget in (*widgets, self._pause, self._step):
            widget.disabled = disabled or widget.name in idle
        self._relay.disabled = bool(view.trouble) or (view.over and not self._feed.ending)

    def _follow(self, settings: dict[str, Any], relays: int) -> None:
        gains = settings.get("link_gains_db")  # An older channel cannot change them.
        if gains or (gains is not None and (relays > 1 or self._link_sliders)):
            self._follow_links(gains or [0] * (relays + 1))
        for key, slider in self._sliders.items():
            if key not in self._touched_at:
                self._move(slider, float(settings[key]), *_SLIDERS[key][1:3])
        numbers = style.node_names(relays)[1:-1]
        shown = numbers[min(self._feed.relay, relays - 1)]
        self._relay.update(visible=relays > 1, options=numbers, value=shown)
        protocols = PROTOCOLS if relays == 1 else CHAIN_PROTOCOLS
        for key, usual in (("protocol", protocols), ("speed", _SPEEDS)):
            text = settings[key] if isinstance(settings[key], str) else f"{settings[key]:g}"
            if key not in self._touched_at:
                self._choosers[key].update(options=list(dict.fromkeys((*usual, text))), value=text)

    def _move(self, slider: Slider, value: float, low: float, high: float) -> None:
        """Set a slider, and widen its range if need be. An infinite Eb/N0 is one step past it."""
        if noiseless := math.isinf(value):
            value = high + 1
            self._noiseless.code = f'return tick > {high} ? "noiseless" : String(tick)'
        slider.format = self._noiseless if noiseless else _NUMBER
        slider.update(start=min(low, value), end=max(high, value), value=value)

    def _follow_links(self, gains_db: list[float]) -> None:
        low, high = _LINK_RANGE_DB
        if not self._link_sliders:
            names = style.node_names(len(gains_db) - 1)
            for link, (left, right) in enumerate(itertools.pairwise(names)):
                slider = Slider(title=f"Link {left}–{right}, dB", start=low, end=high, value=0)
                slider.update(bar_color=style.FAINT, sizing_mode="stretch_width")
                slider.update(css_classes=["link_gain"], styles={"font-size": "11px"})
                slider.on_change("value", partial(self._link_changed, link))
                self._link_sliders.append(slider)
            self._links.update(children=self._link_sliders)
        for link, slider in enumerate(self._link_sliders):
            if link not in self._touched_at:
                self._move(slider, gains_db[link], low, high)

    def _link_changed(self, link: int, attr: str, old: float, new: float) -> None:
        if not self._following:
            self._touched_at[link] = time.monotonic()
            self._feed.command("set_links", **{str(link): new})

    def _picked(self, attr: str, old: str, new: str) -> None:
        if not self._following and new in self._relay.options:
            self._feed.relay = int(new) - 1

    def _changed(self, key: str, attr: str, old: Any, new: Any) -> None:
        if not self._following:
            self._touched_at[key] = time.monotonic()
            self._feed.command("set", **{key: new})


def _without_effect(snapshot: dict[str, Any]) -> dict[str, str]:
    """Return the keys whose change would do nothing in this run, each with the reason."""
    reasons = {}
    if (air := snapshot.get("air")) and None not in (n["noise_db"] for n in air["nodes"].values()):
        reasons["ebn0_db"] = "Eb/N0 has no effect: the air file gives every node its noise_db."
    if style.cycle_of(snapshot).separate:
        reasons["protocol"] = "The protocol has no effect: the relay decodes each frame alone."
    return reasons
