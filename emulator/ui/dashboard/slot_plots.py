"""The plots of the last slots: the links' gains, and what the relay chose."""

from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, NumeralTickFormatter, Range1d

from twrc.emulator.session.relay_window import WINDOW_SLOTS
from twrc.emulator.ui.dashboard import style
from twrc.emulator.ui.dashboard.story.facts import magnitudes
from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.settings.radio import QUEUED_SCHEDULES, abilities_of

_CONFIDENCE_RANGE = 1e-2, 1e5
_GAINS = "Gain of each link, |h|² in dB"
_SUMMED_GAINS = "Gain over all antennas, Σ|h|² in dB"
_CHOICES = "Choice, by slot"


class SlotPlots:
    """Plots the gains, the confidences and the choices over one shared axis of slots.

    The confidences are shown only while `hdmf` decides, or while the relay reports some.
    """

    def __init__(self) -> None:
        columns = "slot", "gain_a", "gain_b", "direct", "xor", "choice", "colour", "stronger"
        self._slots = ColumnDataSource({name: [] for name in columns}, name="slots")
        self._strip = ColumnDataSource({"slot": [], "colour": []}, name="strip")
        self._span = Range1d(start=-0.5, end=WINDOW_SLOTS - 0.5, name="span")
        self._levels, self._confidence_range = (
            Range1d(start=-30, end=10),
            Range1d(start=0.1, end=1000),
        )
        self._gains_heading = style.new_heading(_GAINS)
        self._choices_heading = style.new_heading(_CHOICES, style.CHOICE_KEYS)
        self._confidences = self._draw_confidences()
        self.layout = style.new_card(*self._draw_gains(), *self._confidences, *self._draw_choices())
        self.layout.stylesheets = [style.stacked("380px")]

    def show(self, snapshot: dict[str, Any]) -> None:
        """Draw a snapshot."""
        h, title = magnitudes(snapshot), _SUMMED_GAINS if "magnitudes" in snapshot else _GAINS
        self._gains_heading.text = style.heading(title, style.link_keys(snapshot))
        cycle = style.cycle_of(snapshot)
        # A relay that has queues or takes turns sends older frames than those that it hears.
        if cycle.slots > 1 or snapshot["result"]["scenario"]["schedule"] in QUEUED_SCHEDULES:
            self._choices_heading.text = style.heading("The relay sent, by slot", style.CHOICE_KEYS)
        if not len(h):
            return
        choices = np.minimum(np.frombuffer(snapshot["choices"], np.uint8), max(Choice))
        confidences = np.frombuffer(snapshot["confidences"], np.float32).reshape(-1, 2)
        slots = snapshot["first_slot"] + np.arange(len(h), dtype=float)
        gains_db = 20 * np.log10(np.where(h != 0, h, np.nan))
        known = confidences.any(axis=1, keepdims=True) & h.all(axis=1, keepdims=True)
        shown = np.where(known, np.clip(confidences, *_CONFIDENCE_RANGE), np.nan)
        self._slots.data = {
            "slot": slots,
            "gain_a": gains_db[:, 0],
            "gain_b": gains_db[:, 1],
            "direct": shown[:, 0],
            "xor": shown[:, 1],
            "choice": choices,
            "colour": [style.CHOICE_COLOURS[choice] for choice in choices],
            "stronger": np.where(h[:, 0] >= h[:, 1], style.A, style.B).tolist(),
        }
        # In a cycle, a choice is drawn in the slot after it, if that is the relay's turn to send.
        lag = int(cycle.slots > 1)
        turns = np.flatnonzero(np.isin(slots[lag:] % cycle.slots, cycle.forwarded) | (not lag))
        colours = [style.CHOICE_COLOURS[choice] for choice in choices[turns]]
        self._strip.data = {"slot": slots[turns + lag], "colour": colours}
        end = max(slots[-1] + 1, WINDOW_SLOTS) - 0.5
        self._span.update(start=end - WINDOW_SLOTS, end=end)
        if h.any():  # The range changes in steps of 5 dB, so that the axis holds still.
            low, high = np.nanmin(gains_db) // 5 * 5, np.nanmax(gains_db) // 5 * 5 + 5
            self._levels.update(start=float(low - 2), end=float(high + 2))
        if known.any():
            low, high = 10 ** np.floor(np.log10([np.nanmin(shown), np.nanmax(shown)]))
            low = min(low, high / 10)  # A shorter log axis would not get ticks at whole decades.
            self._confidence_range.update(start=float(low / 1.5), end=float(high * 15))
        compares = abilities_of(snapshot["settings"]["protocol"]).compares_views
        for part in self._confidences:
            part.visible = bool(known.any()) or (compares and not cycle.separate)

    def _draw_gains(self) -> tuple[Any, Any]:
        plot = self._new_strip(y_range=self._levels)
        for key, colour in (("gain_a", style.A), ("gain_b", style.B)):
            plot.line("slot", key, source=self._slots, color=colour, line_width=2)
            plot.scatter("slot", key, source=self._slots, color=colour, size=2)
        return self._gains_heading, plot

    def _draw_confidences(self) -> tuple[Any, Any]:
        plot, source = (
            self._new_strip(y_axis_type="log", y_range=self._confidence_range),
            self._slots,
        )
        plot.segment("slot", "direct", "slot", "xor", source=source, color="colour", alpha=0.35)
        plot.scatter("slot", "direct", source=source, size=4, color="stronger")
        plot.scatter("slot", "xor", source=source, color=style.XOR, marker="x", line_width=1.5)
        keys = {"stronger source": ("●", style.A), "XOR": ("×", style.XOR)}
        return style.new_heading("Confidence in the weakest symbol", keys), plot

    def _draw_choices(self) -> tuple[Any, Any]:
        plot = self._new_strip(y_range=(0, 1), sizing_mode="stretch_width", height=46)
        plot.vbar("slot", 0.85, 1, source=self._strip, fill_color="colour", line_color=None)
        plot.yaxis.visible = plot.grid.visible = False
        plot.xaxis.visible = True
        plot.xaxis.ticker.desired_num_ticks = 4
        plot.xaxis.formatter = NumeralTickFormatter(format="0,0")
        return self._choices_heading, plot

    def _new_strip(self, **options: Any) -> Any:
        plot = style.new_plot(
            x_range=self._span, min_border_left=36, min_border_right=style.TICK_ROOM, **options
        )
        plot.xaxis.visible = False
        plot.yaxis.ticker.desired_num_ticks = 3
        return plot
