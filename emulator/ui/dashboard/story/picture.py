"""The story as HTML: A, the relay and B, the frames between them, and what became of each."""

from html import escape

import numpy as np

from twrc.channel.kernels.arrays import Bytes
from twrc.emulator.ui.dashboard import style
from twrc.emulator.ui.dashboard.story.facts import Facts, Fate
from twrc.emulator.ui.dashboard.story.reasons import VIEWS
from twrc.emulator.ui.dashboard.story.replay import Replay
from twrc.emulator.ui.dashboard.story.rows import SHOWN_BITS, Row, first_shown, lines
from twrc.nodes.mac.reports.heard import Outcome
from twrc.nodes.mac.reports.sent import Offer
from twrc.nodes.mac.schedule.modes import CARRIED
from twrc.nodes.phy.demapping.views import Choice

_SOURCES = style.A, style.B_INK
_CHOICES = style.FAINT, *_SOURCES, "#00805d", "#b0457f", "#1f78a8"
_NO_BITS = Replay([None, None], None, False, None, [None, None])
_HOW = {
    Outcome.DIRECT: "directly",
    Outcome.DIFFERENTIAL: "by XOR",
    Outcome.CANCELLED: "by cancelling",
}
_SENT = (
    "noise",
    "A's frame",
    "B's frame",
    "the XOR of both frames",
    "the amplified sum",
    "soft values of the XOR",
)
_LOST = {Fate.DROPPED: "was not forwarded", Fate.MISSED: "met an absent process"}
_MAST = (
    '<svg viewBox="0 0 24 24" class="mast"><path d="M12 9 7 23M12 9l5 14M9 18h6M8 3.5a6 6 0 0 0 '
    '0 9M16 3.5a6 6 0 0 1 0 9M5 1a10 10 0 0 0 0 14M19 1a10 10 0 0 1 0 14"/></svg>'
)


_SUBTRACTS = Row("− own", "signal, as it came back")


def picture(facts: Facts, bits: Replay | None, reason: str) -> str:
    """Draw a slot as HTML. If `bits` is None, describe the frames in words instead."""
    seen, settings = bits or _NO_BITS, facts.settings
    rule = settings.schedule if settings.cycle.separate else settings.protocol
    return (
        f'<div class="top"><h2>The story of slot {facts.slot:,} '
        f"<small>under {escape(rule)}</small></h2>"
        f"<span>{_scope(facts, bits)}</span></div>"
        f'<div class="line">{_endpoint(facts, seen, 0)}{_link(facts, 0)}{_relay(facts, seen)}'
        f"{_link(facts, 1)}{_endpoint(facts, seen, 1)}</div>"
        f'<p class="why">{reason}</p>'
    )


def _scope(facts: Facts, bits: Replay | None) -> str:
    if bits is None:
        if facts.private and -1 in facts.offers:
            return "No bits: these frames went up before the dashboard began to watch."
        if not facts.private and "code" in facts.settings.user_classes:
            return "No bits are shown, because a dashboard never runs your own code."
        return "Your own data's bits are never shown." if facts.private else "No bits are known."
    settings, width = facts.settings, facts.settings.bits_per_symbol
    kind = "coded bits" if settings.coded else "bits"
    after = " after the tags" * bool(first_shown(facts))
    return (
        f"Test traffic: the first {SHOWN_BITS // width * width} of {settings.symbols * width:,} "
        f"{kind}{after}. <mark>Wrong bits</mark> are counted over the whole frame."
    )


def _endpoint(facts: Facts, bits: Replay, place: int) -> str:
    frame, rows = bits.frames[place], []
    if facts.sent(place):
        content = "a frame" if frame is None else frame
        rows.append(Row("sends" if facts.sends(place) else "sent", content, _SOURCES[place]))
    elif facts.has_uplink:
        rows.append(Row("sends", "nothing"))
    away = facts.outcomes[place] == Outcome.ABSENT
    note = "away" if away or (facts.has_uplink and facts.offers[place] == Offer.ABSENT) else ""
    if facts.sent(place) and not facts.sends(place):
        note = note or f"its frame went up in slot {facts.origins[place]:,}"
    body = lines(facts, rows) + "<hr>" + lines(facts, _recovery(facts, bits, place))
    return _box("AB"[place], note, _SOURCES[place], body, _verdict(facts, place))


def _recovery(facts: Facts, bits: Replay, place: int) -> list[Row]:
    """Return the steps from what an endpoint heard to the peer's frame."""
    recovery, own, peers = bits.recoveries[place], bits.frames[place], bits.frames[1 - place]
    echo, colour = facts.outcomes[place] == Outcome.ECHO, _SOURCES[1 - place]
    if recovery is None:
        return _recovery_in_words(facts, place)
    name = f"{'BA'[place]}'s"
    if recovery.how == Outcome.CANCELLED:
        rows = [Row("hears", _SENT[Choice.AMPLIFIED])]
        rows += [_SUBTRACTS] * facts.sent(place)
        if facts.settings.coded:
            rows.append(Row("reads", recovery.heard, right=peers))
        return [*rows, Row(f"= {name}", recovery.decoded, colour, peers)]
    right = peers if facts.choice == Choice.AMPLIFIED else _error_free(facts.choice, bits)
    rows = [Row("hears", recovery.heard, right=right)]
    if facts.settings.coded:
        rows.append(Row("decodes", recovery.decoded, right=right))
    if recovery.how == Outcome.DIFFERENTIAL and own is not None and peers is not None:
        result = Row(f"= {name}", recovery.decoded ^ own, colour, peers)
        return [*rows, Row("⊕ own", own, _SOURCES[place]), result]
    if facts.fate(1 - place) in (Fate.ARRIVED, Fate.DAMAGED):
        return [*rows, Row(f"= {name}", recovery.decoded, colour, peers)]
    return [
        *rows,
        Row("=", "its own frame, an echo" if echo else f"nothing that passes as {name}"),
    ]


def _recovery_in_words(facts: Facts, place: int) -> list[Row]:
    outcome, fate = facts.outcomes[place], facts.fate(1 - place)
    if outcome == Outcome.ECHO:
        return [Row("hears", "its own frame, an echo")]
    if fate not in (Fate.ARRIVED, Fate.DAMAGED, Fate.CORRUPT):
        return []
    steps = {
        Outcome.DIFFERENTIAL: [Row("⊕ own", "frame, which it kept", _SOURCES[place])],
        Outcome.CANCELLED: [_SUBTRACTS] * facts.sent(place),
    }.get(Outcome(outcome), [])
    found = f"{'BA'[place]}'s frame" if fate == Fate.ARRIVED else "a damaged frame"
    return [Row("hears", _SENT[facts.choice]), *steps, Row("=", found, _SOURCES[1 - place])]


def _error_free(view: Choice, bits: Replay) -> Bytes | None:
    """Return the labels that the relay would demodulate for a view if it made no errors."""
    a, b = bits.frames
    if view in (Choice.DIFFERENTIAL, Choice.SOFT):
        return None if a is None or b is None else a ^ b
    return {Choice.DIRECT_A: a, Choice.DIRECT_B: b}.get(view)


def _verdict(facts: Facts, place: int) -> str:
    """Say what became of the frame that was bound for an endpoint."""
    fate, frame = facts.fate(1 - place), f"{'BA'[place]}'s frame"
    if fate == Fate.NONE:
        return _footer("calm", f"Nothing from {'BA'[place]}")
    if fate == Fate.QUEUED:
        return _footer("calm", f"{frame} waits at the relay")
    if fate == Fate.ARRIVED:
        return _footer("good", f"✓ {frame} arrived {_HOW[Outcome(facts.outcomes[place])]}")
    if fate == Fate.CORRUPT:
        return _footer("bad", "✗ A wrong frame passed the CRC")
    if fate == Fate.DROPPED and facts.settings.has_queues:
        cause = "found the queue full" if facts.drops[1 - place] else "was not taken"
        return _footer("bad", f"✗ {frame} {cause}")
    return _footer("bad", f"✗ {frame} {_LOST.get(fate, 'fails its CRC')}")


def _relay(facts: Facts, bits: Replay) -> str:
    if not facts.present:
        return _box("Relay", "away", style.INK, "", "")
    queues = facts.settings.has_queues
    view, rows = facts.view if queues and facts.has_uplink else facts.choice, []
    colour = _CHOICES[view]
    if facts.has_uplink and any(facts.turns):
        senders = [name for source, name in enumerate("AB") if facts.sends(source)]
        rows.append(
            Row("hears", " + ".join([*senders, "noise"]) + ", added up" * (len(senders) > 1))
        )
    steps, verb = [], "queues" if queues and facts.has_uplink else "sends"
    if (meant := _error_free(view, bits)) is not None:
        steps.append(
            Row(("", "A's", "B's", "A ⊕ B")[min(view, Choice.DIFFERENTIAL)], meant, style.FAINT)
        )
    if bits.relayed is not None:
        if bits.uplink is not None and bits.uplink.decodes and view == facts.view in VIEWS:
            steps.append(Row("reads", bits.uplink.detect(view)[0], right=meant))
        steps.append(Row(verb, bits.relayed, colour, meant))
        steps += [Row("", "nearest to its soft values")] * bits.soft
    elif view == Choice.AMPLIFIED:
        steps.append(Row(verb, "that sum, scaled: no bits", colour))
    elif view != Choice.SILENT and (verb == "sends" or any(facts.taken)):
        steps.append(Row(verb, _SENT[view], colour))
    what = style.CHOICE_LABELS[view if verb == "sends" or any(facts.taken) else Choice.SILENT]
    footer = f"{'Queued' if verb == 'queues' else 'Sent' if queues else 'Forwarded'} {what}"
    footer = "Amplified" if view == Choice.AMPLIFIED else footer
    footer = "Kept A's frame" if facts.fate(0) == Fate.QUEUED and not queues else footer
    to_b, to_a = np.add(facts.queue, facts.taken).tolist()
    return _box(
        "Relay",
        f"holds {to_a:,} for A, {to_b:,} for B" if queues else "",
        style.INK,
        lines(facts, rows) + "<hr>" + lines(facts, steps),
        f'<footer style="color:white;background:{colour}">{footer}</footer>',
    )


def _link(facts: Facts, place: int) -> str:
    """Draw the arrow up to the relay, and the one down from it. A silent one is dashed."""
    up = facts.sends(place)
    listens = 1 - place in CARRIED.get(facts.mode, (0, 1))
    listens &= bool(facts.settings.cycle.listens(place, np.array([facts.down_slot]))[0])
    down = facts.choice != Choice.SILENT and listens
    gain = f"{20 * np.log10(abs(facts.h[place])):+z.1f} dB" if facts.h[place] else ""
    later = "this slot" if facts.down_slot == facts.slot else "next slot"
    arrows = (
        (up, _SOURCES[place], place == 1, "this slot", gain.replace("-", "−")),
        (down, _CHOICES[facts.choice], place == 0, later, ""),
    )
    drawn = ""
    for used, colour, leftward, when, below in arrows:
        shape = "M4 7H88M80 1l9 6-9 6" if not leftward else "M92 7H8M16 1 7 7l9 6"
        look = f'stroke="{colour}"' if used else f'stroke="{style.SILENT}" stroke-dasharray="3 5"'
        drawn += (
            f"<div><span>{when * used}</span>"
            f'<svg viewBox="0 0 96 14"><path d="{shape}" {look}/></svg><span>{below}</span></div>'
        )
    return f'<div class="link">{drawn}</div>'


def _box(name: str, note: str, colour: str, body: str, footer: str) -> str:
    return (
        f'<section class="{name}" style="--own:{colour}"><h3>{_MAST}{name}<small>{note}</small>'
        f'</h3><div class="rows">{body}</div>{footer}</section>'
    )


def _footer(kind: str, text: str) -> str:
    return f'<footer class="{kind}">{text}</footer>'
