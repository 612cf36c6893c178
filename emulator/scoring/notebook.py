"""Results that show as tables in a notebook. Other programs get plain dictionaries and lists."""

import html
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from twrc.emulator.scoring.result import Result, fading_name, modulation_name

_MEASURES = "offered", "dropped", "damaged", "delivered", "per", "loss", "ser", "ber"
_WAYS = {"a_to_b": "A → B", "b_to_a": "B → A", "total": "total"}


def in_notebook() -> bool:
    """Whether IPython runs this program.

    Only then are results wrapped, because some serialisers refuse a subclass of dict or list.
    """
    shell = getattr(sys.modules.get("IPython"), "get_ipython", None)
    return shell is not None and shell() is not None


def html_table(caption: str, head: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Return an HTML table. The caption and the cells are escaped."""

    def line(tag: str, cells: Sequence[Any]) -> str:
        return f"<tr>{''.join(f'<{tag}>{_escape(cell_text(c))}</{tag}>' for c in cells)}</tr>"

    body = "".join(line("td", row) for row in rows)
    return (  # The classes keep MathJax from reading dollar signs.
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{_escape(caption)}</p>'
        f"<table><thead>{line('th', head)}</thead><tbody>{body}</tbody></table></div>"
    )


def cell_text(value: Any) -> str:
    """Return a count with its thousands marked, and a rate to three digits."""
    if isinstance(value, float):
        return f"{value:.3g}"
    return "-" if value is None else f"{value:,}" if type(value) is int else str(value)


def shown(result: Result) -> Result:
    """Return the result, wrapped so that it shows as a table if this is a notebook."""
    return _ShownResult(result) if in_notebook() else result


class _ShownResult(dict[str, Any]):
    def _repr_html_(self) -> str:
        keys = self["scenario"]
        options = "".join(f", {key} = {value}" for key, value in keys["protocol_options"].items())
        choices = ", ".join(f"{name} {count:,}" for name, count in self["relay"].items() if count)
        caption = (
            f"{keys['protocol']}{options}; {modulation_name(keys)}, Eb/N0 {keys['ebn0_db']} dB, "
            f"fading {fading_name(keys)}, seed {keys['seed']}, {self['slots']:,} slots. "
            f"The relay chose: {choices}."
        )
        rows = ([label, *(self[way][name] for name in _MEASURES)] for way, label in _WAYS.items())
        return html_table(caption, ["", *_MEASURES], rows)


def _escape(text: str) -> str:
    return html.escape(text, quote=False)
