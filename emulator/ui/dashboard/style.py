"""Colours and the look of a plot. A and B keep their colours in every panel."""

from typing import Any

from bokeh.models.annotations.legends import Legend, LegendItem
from bokeh.models.widgets.markups import Div
from bokeh.plotting import figure

# Okabe and Ito's palette, which people with colour blindness can tell apart.
A, B, XOR, AMPLIFIED, SILENT = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#c9ced6"
INK, FAINT, RULE, ALARM = "#1f2933", "#616e7c", "#e4e7eb", "#c0392b"
FONT = "Inter, system-ui, sans-serif"

# In the order of `Choice`.
CHOICE_COLOURS = (SILENT, A, B, XOR, AMPLIFIED)
CHOICE_LABELS = ("nothing", "A alone", "B alone", "XOR", "amplified")

CARD = {"background": "white", "border": f"1px solid {RULE}", "border-radius": "8px"}
PAGE = {"background": "#f1f4f8", "padding": "8px 14px", "min-width": "1200px", "--base-font": FONT}

HEADER = f"""
h1 {{ display: inline; font-size: 20px; margin: 0 14px 0 2px; vertical-align: -2px; }}
span {{ background: white; border: 1px solid {RULE}; border-radius: 12px; padding: 3px 10px; }}
span, strong {{ margin-right: 6px; font-size: 12px; }}
strong {{ color: {ALARM}; }}
"""
TABLES = f"""
:host > div {{ width: 100%; }}
table {{ width: 100%; border-collapse: collapse; font-size: 12px; margin-top: 10px; }}
th {{ color: {FAINT}; font-size: 11px; font-weight: normal; vertical-align: bottom; }}
th, td {{ text-align: right; padding: 3px 0; border-bottom: 1px solid {RULE}; }}
th:first-child {{ color: {INK}; font-size: 13px; font-weight: bold; }}
th:first-child, td:first-child {{ text-align: left; }}
p {{ font-size: 11px; color: {FAINT}; margin: 6px 0 0; }}
"""


def new_text(name: str, css: str = "", **options: Any) -> Any:
    """Return an empty block of HTML that fills the width it is given."""
    styles = {"font-family": FONT, "color": INK, "font-variant-numeric": "tabular-nums"}
    usual: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": 0, "styles": styles}
    return Div(name=name, stylesheets=[css], disable_math=True, **usual | options)


def new_plot(title: str, **options: Any) -> Any:
    """Return an empty plot that fills the width it is given."""
    usual: dict[str, Any] = {"sizing_mode": "stretch_width", "min_border_right": 14, "tools": ""}
    plot: Any = figure(title=title, toolbar_location=None, **usual | options)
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


def add_legend(plot: Any, renderers: dict[str, Any]) -> None:
    """Put a legend of one line above the plot, where it hides no data."""
    legend = Legend(
        items=[LegendItem(label=label, renderers=[one]) for label, one in renderers.items()],
        orientation="horizontal",
        location="top_left",
        border_line_color=None,
        background_fill_color=None,
        label_text_font=FONT,
        label_text_font_size="11px",
        label_text_color=FAINT,
        glyph_height=12,
        glyph_width=16,
        label_height=12,
        margin=0,
        spacing=8,
    )
    legend.update(padding=(4, 0))
    plot.add_layout(legend, "above")
