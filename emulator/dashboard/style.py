"""Colours and the look of a plot. A and B keep their colours in every panel."""

from typing import Any

from bokeh.models import Legend, LegendItem
from bokeh.plotting import figure

# Okabe and Ito's palette, which people with colour blindness can tell apart.
A, B, XOR, AMPLIFIED, SILENT = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#c9ced6"
INK, FAINT, RULE, ALARM = "#1f2933", "#616e7c", "#e4e7eb", "#c0392b"
FONT = "system-ui, sans-serif"

# In the order of `Choice`.
CHOICE_COLOURS = (SILENT, A, B, XOR, AMPLIFIED)
CHOICE_LABELS = ("nothing", "A alone", "B alone", "XOR", "amplified")

CARD = {"background": "white", "border": f"1px solid {RULE}", "border-radius": "8px"}


def new_plot(title: str, height: int, **options: Any) -> Any:
    """Return an empty plot that fills the width it is given."""
    options = {"sizing_mode": "stretch_width", "min_border_right": 14} | options
    plot: Any = figure(title=title, height=height, tools="", toolbar_location=None, **options)
    plot.title.update(text_font=FONT, text_font_size="13px", text_color=INK)
    plot.outline_line_color = plot.grid.grid_line_color = RULE
    for axis in plot.axis:
        axis.update(
            axis_line_color=None,
            major_tick_line_color=None,
            minor_tick_line_color=None,
            major_label_text_color=FAINT,
            major_label_text_font=FONT,
            major_label_standoff=0,
            axis_label_text_color=FAINT,
            axis_label_text_font=FONT,
            axis_label_text_font_style="normal",
            axis_label_text_font_size="11px",
        )
    return plot


def add_legend(plot: Any, renderers: dict[str, Any], place: str = "above") -> None:
    """Put a legend of one line beside the plot, where it hides no data."""
    legend = Legend(
        items=[LegendItem(label=label, renderers=[one]) for label, one in renderers.items()],
        orientation="horizontal",
        location="top_left",
        border_line_color=None,
        label_text_font=FONT,
        label_text_font_size="11px",
        label_text_color=FAINT,
        glyph_height=12,
        glyph_width=16,
        label_height=12,
        margin=0,
        padding=2,
        spacing=8,
    )
    plot.add_layout(legend, place)
