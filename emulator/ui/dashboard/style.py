"""Colours and the look of a plot. A and B keep their colours in every panel."""

from typing import Any

from bokeh.layouts import column
from bokeh.models import CustomJSTickFormatter
from bokeh.models.widgets.markups import Div
from bokeh.plotting import figure

from twrc.nodes.settings.cycles import CYCLES, EVERY_SLOT, Cycle

# Okabe and Ito's palette, which people with colour blindness can tell apart.
A, B, XOR, AMPLIFIED, SILENT = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#c9ced6"
SOFT = "#56b4e9"
B_INK = "#b26a00"  # B's own colour is too pale for text.
INK, FAINT, RULE, ALARM = "#1f2933", "#616e7c", "#e4e7eb", "#c0392b"
FONT = "Inter, system-ui, sans-serif"
DIGITS = "DejaVu Sans Mono, Menlo, Consolas, monospace"

# In the order of `Choice`.
CHOICE_COLOURS = (SILENT, A, B, XOR, AMPLIFIED, SOFT)
CHOICE_LABELS = ("nothing", "A alone", "B alone", "XOR", "amplified", "soft")

Keys = dict[str, tuple[str, str]]
"""A legend, which maps the text of each entry to its symbol and colour."""
CHOICE_KEYS = {
    name: ("■", colour) for name, colour in zip(CHOICE_LABELS, CHOICE_COLOURS, strict=True)
}

CARD = {"background": "white", "border": f"1px solid {RULE}", "border-radius": "8px"}
PAGE = {"background": "#f1f4f8", "padding": "6px 10px 10px", "--base-font": FONT}
GAP = 8
TICK_ROOM = 26  # This many pixels beside a plot hold half of the last slot number on its axis.
# A narrow screen gets one column. On a phone the story's three boxes are stacked too.
NARROW, PHONE = "@media (max-width: 1199px)", "@media (max-width: 819px)"

# Bokeh puts an empty box before and after a text, and each would be followed by a gap.
_UNPADDED = ":host > div::before, :host > div::after { display: none; }"
HEADER = f"""
{_UNPADDED}
:host > div {{
  display: flex !important; flex-wrap: wrap; align-items: center; gap: 3px 6px;
  width: 100%; margin-bottom: 6px; font-size: 12px; overflow-wrap: anywhere;
}}
h1 {{ font-size: 20px; margin: 0 2px; }}
span {{ background: white; border: 1px solid {RULE}; border-radius: 12px; padding: 2px 10px; }}
strong {{ color: {ALARM}; }}
"""
REFUSAL = f"p {{ margin: 0 5px; font-size: 12px; color: {ALARM}; overflow-wrap: anywhere; }}"
REASONS = f"p {{ margin: 0 5px; font-size: 11px; color: {FAINT}; }}"
TABLES = f"""
:host > div {{ width: 100%; }}
table {{ width: 100%; border-collapse: collapse; font-size: 12px; margin-top: 10px; }}
th {{ color: {FAINT}; font-size: 11px; font-weight: normal; vertical-align: bottom; }}
th, td {{ text-align: right; padding: 2px 0 2px 7px; border-bottom: 1px solid {RULE}; }}
th:first-child {{ color: {INK}; font-size: 13px; font-weight: bold; }}
th:first-child, td:first-child {{ text-align: left; padding-left: 0; }}
p {{ font-size: 11px; color: {FAINT}; margin: 6px 0 0; }}
"""
_HEADING = f"""
{_UNPADDED}
:host > div {{
  display: flex !important; flex-wrap: wrap; align-items: baseline; gap: 0 8px;
  width: 100%; min-height: 19px;
}}
b {{ font-size: 13px; }}
span {{ font-size: 11px; color: {FAINT}; white-space: nowrap; }}
i {{ font-style: normal; font-weight: bold; margin-right: 3px; }}
"""
# A tick is a plain number. One that would be long gets an SI prefix, as in 200µ or 10k.
_TICK = """
const size = Math.abs(tick), plain = size == 0 || (size > 0.00099 && size < 1e4)
const step = plain ? 0 : Math.max(-6, Math.min(Math.floor(Math.log10(size) / 3 + 1e-9), 4))
const digits = String(Number((tick / 1000 ** step).toPrecision(9)))
return digits.replace("-", "−") + "afpnµm kMGT"[step + 6].trim()
"""


def stacked(height: str = "auto") -> str:
    """Return the style sheet of a layout that becomes a column on a narrow screen."""
    sizes = f"flex: none !important; width: 100% !important; height: {height} !important;"
    return f"{NARROW} {{ :host {{ flex-direction: column !important; {sizes} }} }}"


def new_text(name: str, css: str = "", **options: Any) -> Any:
    """Return an empty block of HTML that fills the width it is given."""
    styles = {"font-family": FONT, "color": INK, "font-variant-numeric": "tabular-nums"}
    usual: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": 0, "styles": styles}
    return Div(name=name, stylesheets=[css], disable_math=True, **usual | options)


def heading(title: str, keys: Keys | None = None) -> str:
    """Return a plot's title and its legend, as one line of HTML."""
    legend = "".join(
        f'<span><i style="color:{colour}">{sign}</i>{words}</span>'
        for words, (sign, colour) in (keys or {}).items()
    )
    return f"<b>{title}</b>" * bool(title) + legend


def relays_in(snapshot: dict[str, Any]) -> int:
    """Return how many relays a run has. An older channel does not say."""
    return int(snapshot["result"]["scenario"].get("relays", 1))


def cycle_of(snapshot: dict[str, Any]) -> Cycle:
    """Return the cycle in which a run's nodes take turns."""
    return CYCLES.get(snapshot["result"]["scenario"]["schedule"], EVERY_SLOT)


def slot_count(slots: int) -> str:
    """Write a number of slots, as in "1 slot" or "2,000 slots"."""
    return f"{slots:,} slot{'s' * (slots != 1)}"


def node_names(relays: int) -> list[str]:
    """Return the nodes' short names, from A to B."""
    return ["A", *map(str, range(1, relays + 1)), "B"]


def link_keys(snapshot: dict[str, Any]) -> Keys:
    """Return the legend of the two links at the relay that is shown."""
    if (relays := relays_in(snapshot)) == 1:
        return {"A": ("━", A), "B": ("━", B)}
    left, own, right = node_names(relays)[snapshot["relay"] :][:3]
    return {f"{left}–{own}": ("━", A), f"{own}–{right}": ("━", B)}


def new_heading(title: str, keys: Keys | None = None) -> Any:
    """Return the line above a plot."""
    return new_text("heading", _HEADING, text=heading(title, keys))


def new_card(*parts: Any, **options: Any) -> Any:
    """Return a white box that stacks its parts, and fills the room it is given."""
    styles = CARD | {"padding": "6px 8px 2px 10px", "min-width": "0"}
    usual: dict[str, Any] = {"sizing_mode": "stretch_both", "styles": styles}
    return column(*parts, **usual | options)


def new_plot(**options: Any) -> Any:
    """Return an empty plot that fills the room it is given."""
    usual: dict[str, Any] = {"sizing_mode": "stretch_both", "min_border_right": 8, "tools": ""}
    plot: Any = figure(toolbar_location=None, min_border_top=7, **usual | options)
    plot.outline_line_color = plot.grid.grid_line_color = RULE
    for axis in plot.axis:
        axis.update(
            formatter=CustomJSTickFormatter(code=_TICK),
            axis_line_color=None,
            major_tick_line_color=None,
            minor_tick_line_color=None,
            major_label_text_color=FAINT,
            major_label_text_font=FONT,
            major_label_standoff=0,
        )
    return plot
