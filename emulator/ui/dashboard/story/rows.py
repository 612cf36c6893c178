"""The lines in a node's box: bits with the wrong ones marked, or words."""

from typing import NamedTuple

import numpy as np

from twrc.channel.kernels.arrays import Bytes
from twrc.emulator.ui.dashboard import style
from twrc.emulator.ui.dashboard.story.facts import Facts

SHOWN_BITS = 16


class Row(NamedTuple):
    """One line in a node's box.

    `content` holds symbol labels or words. `right` holds the correct labels, if they are known.
    """

    name: str
    content: Bytes | str
    colour: str = style.INK
    right: Bytes | None = None


def first_shown(facts: Facts) -> int:
    """Return the first symbol to show. Tags are mostly zeros, and would make a dull example."""
    settings = facts.settings
    return 0 if settings.coded else 8 * settings.tag_bytes // settings.bits_per_symbol


def lines(facts: Facts, rows: list[Row]) -> str:
    """Return rows as the cells of a grid."""
    html = ""
    for name, content, colour, right in rows:
        if isinstance(content, str):
            html += f'<label>{name}</label><em style="color:{colour}">{content}</em>'
        else:
            digits, count = _digits(facts, content, right)
            html += f'<label>{name}</label><code style="color:{colour}">{digits}</code>{count}'
    return html


def _digits(facts: Facts, labels: Bytes, right: Bytes | None) -> tuple[str, str]:
    """Return the first bits with the wrong ones marked, and the count of all that are wrong."""
    settings, width = facts.settings, facts.settings.bits_per_symbol
    errors = labels ^ (labels if right is None else right)
    bits, wrong = (np.unpackbits(each[:, None], axis=1)[:, -width:] for each in (labels, errors))
    shown = slice(first_shown(facts), first_shown(facts) + SHOWN_BITS // width)
    digits = "".join(
        f"<b{' class=k1' * (width == 1)}>"
        + "".join(f"<mark>{b}</mark>" if w else str(b) for b, w in zip(*symbol, strict=True))
        + "</b>"
        for symbol in zip(bits[shown], wrong[shown], strict=True)
    )
    # Uncoded bits past the last whole byte are filler, which no CRC covers.
    count = wrong.ravel()[: None if settings.coded else 8 * settings.frame_bytes].sum()
    text = "" if right is None else f"{count:,} wrong"
    return digits, f"<small{' class=wrong' * bool(count)}>{text}</small>"
