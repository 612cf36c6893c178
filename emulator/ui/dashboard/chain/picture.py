"""A chain as HTML: its nodes in a line, each link's loss above it, each relay's choices below.

Horizontal positions are percentages of the width, and vertical ones are in em.
"""

from typing import Any

import numpy as np

from twrc.channel.topology import name_roles
from twrc.emulator.ui.dashboard import style
from twrc.emulator.ui.dashboard.chain.hops import Hops

# In the order of the trends' `CHOICES`.
_CHOICES = (
    ("XOR", style.XOR),
    ("A's", style.A),
    ("B's", style.B),
    ("", style.AMPLIFIED),
    ("", style.SOFT),
    ("nothing", style.SILENT),
)
_BARS_END, _BARS_HEIGHT, _LINE, _GAINS, _STACKS, _STACKS_HEIGHT = 5.7, 4.4, 6.9, 8.6, 9.2, 3.9
_ROOMY_LINKS = 12


def chain_picture(snapshot: dict[str, Any], hops: Hops) -> str:
    """Draw the chain of a snapshot, with the counts of its last slots."""
    links, weak = snapshot["result"]["links"], hops.weak_link()
    names, step = style.node_names(len(links) - 1), 100 / (len(links) + 1)
    roles = [links[0]["ends"][0], *(link["ends"][1] for link in links)]
    losses = hops.lost / np.maximum(hops.sent, 1)
    # Links that saw few frames, as those beyond a dead link do, must not set the scale.
    top = max(float(losses[hops.sent >= 0.02 * hops.sent.max()].max()), 0.01)
    shapes = [
        _link(n, hops, links[n]["gain_db"], step, (losses[n] / top).clip(0, 1), n == weak)
        for n in range(len(links))
    ]
    for place, (name, role) in enumerate(zip(names, roles, strict=True)):
        away, shown = role in snapshot["waiting_for"], place == snapshot["relay"] + 1
        shapes.append(_node((place + 0.5) * step, name, "away" if away else "shown" * shown))
    shapes += [_stack((n + 1.5) * step, step, counts) for n, counts in enumerate(hops.choices)]
    keys = {"lost A→B": ("■", style.A), "lost B→A": ("■", style.B)}
    sent = {name: ("■", colour) for name, colour in _CHOICES if name}
    crowded = " crowded" * (len(links) > _ROOMY_LINKS)
    return (
        f'<div class="top"><h2>The chain, in the last {style.slot_count(hops.slots)}</h2>'
        f"<span>A frame takes {snapshot['result']['total']['latency_slots']:,} slots to cross."
        f'</span></div><div class="chain{crowded}" style="--nodes:{len(names)}"><div class="keys">'
        f"<p>Each link{style.heading('', keys)}</p><p>its gain, dB</p>"
        f"<p>Each relay sent{style.heading('', sent)}</p></div><svg>{''.join(shapes)}</svg></div>"
        f'<p class="why">{_verdict(snapshot, hops, names, weak)}</p>'
    )


def _verdict(snapshot: dict[str, Any], hops: Hops, names: list[str], weak: int | None) -> str:
    if away := snapshot["waiting_for"]:
        return f"The chain is broken: it waits for {name_roles(away)}."
    if not hops.sent.any():
        return "No frame has crossed yet."
    if not hops.lost.any():
        return "No link lost a frame."
    if weak is None:
        return "No link stands out: the losses are spread along the chain."
    near, far = (name if name in "AB" else f"relay {name}" for name in names[weak : weak + 2])
    return (
        f"<span>The weak hop is <mark>between {near} and {far}</mark>. "
        f"Of the frames put on it, {_percent(hops.loss(weak))} got no further.</span>"
    )


def _link(link: int, hops: Hops, gain_db: float, step: float, heights: Any, weak: bool) -> str:
    middle, width, loss = (link + 1) * step, min(0.3 * step, 3), hops.loss(link)
    shapes = _box(middle - step / 2, step, 0, _STACKS - 0.2, "#fde4e1") * weak
    for way, (height, colour) in enumerate(zip(heights, (style.A, style.B), strict=True)):
        tall = max(_BARS_HEIGHT * height, 0.06)
        shapes += _box(middle + (way - 1) * width, width, _BARS_END - tall, tall, colour)
    shapes += _text(middle, _BARS_END - 0.3 - _BARS_HEIGHT * heights.max(), _percent(loss))
    shapes += _box(middle - step / 2, step, _LINE - 0.1, 0.2, style.ALARM if weak else style.FAINT)
    shapes += _text(middle, _GAINS, f"{gain_db:z.3g}".replace("-", "−"))
    return f'<g class="hop{" weak" * weak}">{shapes}</g>'


def _node(across: float, name: str, state: str) -> str:
    colour = {"A": style.A, "B": style.B_INK}.get(name, style.FAINT)
    ring = f'<circle cx="{across:.2f}%" cy="{_LINE}em" r="0.8em"/>'
    text = _text(across, _LINE + 0.32, name)
    return f'<g class="node {state}" style="--own:{colour}">{ring}{text}</g>'


def _stack(across: float, step: float, counts: Any) -> str:
    width, start, shapes = min(0.7 * step, 7), _STACKS, ""
    for count, (_, colour) in zip(counts.tolist(), _CHOICES, strict=True):
        height = _STACKS_HEIGHT * count / max(int(counts.sum()), 1)
        shapes += _box(across - width / 2, width, start, height, colour)
        start += height
    return f'<g class="sent">{shapes}</g>'


def _percent(share: float | None) -> str:
    return "–" if share is None else format(share, ".1%" if 0 < share < 0.0995 else ".0%")


def _box(left: float, width: float, top: float, height: float, colour: str) -> str:
    size = f'width="{width:.2f}%" height="{height:.2f}em"'
    return f'<rect x="{left:.2f}%" y="{top:.2f}em" {size} fill="{colour}"/>'


def _text(across: float, baseline: float, words: str) -> str:
    """Return an SVG text. Its words are in a span, so their font size does not move them."""
    return f'<text x="{across:.2f}%" y="{baseline:.2f}em"><tspan>{words}</tspan></text>'
