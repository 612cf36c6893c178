"""Why the relay did what it did, in the terms of its own protocol's rule."""

from collections.abc import Callable
from html import escape
from typing import NamedTuple

import numpy as np

from twrc.emulator.ui.dashboard.story.facts import Facts, Fate
from twrc.nodes.mac.schedule.modes import CARRIED
from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.relay.uplink import Uplink

VIEWS = {
    Choice.DIRECT_A: "A's frame",
    Choice.DIRECT_B: "B's frame",
    Choice.DIFFERENTIAL: "the XOR",
}


class Mark(NamedTuple):
    """The symbol that the constellation plot highlights: the least reliable one of a view.

    `decided` says whether this symbol's confidence decided the relay's choice.
    """

    symbol: int
    view: Choice
    decided: bool


def mark(facts: Facts, uplink: Uplink | None) -> Mark | None:
    """Return the symbol to highlight, if there is one.

    HDMF compares the least reliable symbols of two views, so under it the mark is the one in the
    view that lost. Under other protocols it is the least reliable symbol of the chosen view.
    """
    if uplink is None or facts.view not in VIEWS or not any(_audible(facts, uplink)):
        return None
    view, decided = facts.view, _compared(facts)
    if decided:
        view = Choice(uplink.stronger()[0]) if view == Choice.DIFFERENTIAL else Choice.DIFFERENTIAL
    return Mark(int(np.abs(uplink.ratios(view)[0]).sum(axis=1).argmin()), view, decided)


def reason(facts: Facts, uplink: Uplink | None) -> str:
    """Explain the relay's choice in HTML. Without `uplink`, only the nodes' reports are used."""
    note = " A and B precode, so each h includes its source's gain."
    if facts.by_symbol and (uplink is None or facts.settings.waveform != "ofdm"):
        note += " It differs between symbols, so the noiseless points do not fit every sample."
    return _reason(facts, uplink) + note * (facts.precoded and facts.has_uplink)


def _reason(facts: Facts, uplink: Uplink | None) -> str:
    if not facts.present:
        return "The relay's process was away."
    if not any(facts.turns) and not facts.settings.has_queues:
        return "This slot is the relay's turn to send on what it heard, and A and B are silent."
    if not facts.has_uplink:
        return _from_the_queues(facts)
    if facts.settings.cycle.separate:
        return _routed(facts)
    audible, protocol = _audible(facts, uplink), facts.settings.protocol
    faint = [name for n, name in enumerate("AB") if facts.sent(n) and not audible[n]]
    text = f"The relay could not tell {' or '.join(faint)} from silence. " if faint else ""
    if not any(audible):
        return text or "Neither source sent a frame."
    if not all(audible):
        text = text or f"Only {'AB'[audible[1]]} was on the air. "
    if protocol not in _RULES:
        done = {Choice.SILENT: "to send nothing", Choice.AMPLIFIED: "to amplify"} | VIEWS
        done[Choice.SOFT] = "to send soft values"
        return f"{text}Your protocol, {escape(protocol)}, chose {done[facts.view]}."
    abilities = facts.settings.abilities
    if all(audible) or not (abilities.digital or abilities.checks_crc):
        text += _RULES[protocol](facts, uplink)
    elif abilities.checks_crc:
        failed = facts.view == Choice.AMPLIFIED
        text += "The CRC failed, so the relay amplified." if failed else "The frame's CRC held."
    else:
        text += f"With nothing to XOR it with, {'AB'[audible[1]]}'s frame goes alone."
    if facts.settings.coded and abilities.digital:
        decodes = facts.settings.forward == "decode"
        text += " The relay decoded it." if decodes else " The relay left decoding to A and B."
    return text


def _compared(facts: Facts) -> bool:
    """Whether the relay chose by comparing two frame confidences."""
    return facts.settings.abilities.compares_views and bool(facts.confidences.any())


def _audible(facts: Facts, uplink: Uplink | None) -> list[bool]:
    """Return which sources the relay took to be on the air. With pilots it can be wrong."""
    if uplink is not None:
        return [bool(h[0]) for h in uplink._magnitudes()]
    protocol, view = facts.settings.protocol, facts.view
    if protocol in _RULES and view == Choice.SILENT:
        return [False, False]
    abilities, compared = facts.settings.abilities, _compared(facts)
    if (abilities.always_xors or abilities.compares_views) and not compared:
        return [bool(view & Choice.DIRECT_A), bool(view & Choice.DIRECT_B)]
    return [bool(compared or h) for h in facts.h]


def _stronger(facts: Facts, uplink: Uplink | None) -> tuple[str, str, str]:
    """Return the names of the stronger and the weaker source, and a sentence on them."""
    h = np.abs(facts.h if uplink is None else np.ravel(uplink._magnitudes()))
    strong, weak = "AB" if h[0] >= h[1] else "BA"
    estimated = not facts.settings.tells_channel
    if estimated and uplink is None:  # Only the relay knows its estimates.
        if facts.view == Choice.DIFFERENTIAL:
            return "the stronger source", "the weaker source", ""
        strong, weak = "AB" if facts.view == Choice.DIRECT_A else "BA"
        return strong, weak, f"{strong} seemed the stronger. "
    lead_db, verb = 20 * np.log10(h.max() / h.min()), "seemed" if estimated else "was"
    where = " over all antennas" if facts.settings.relay_antennas > 1 else ""
    if lead_db < 0.05:
        return strong, weak, f"A {verb} as strong as B{where}. "
    return strong, weak, f"{strong} {verb} {lead_db:.1f} dB stronger than {weak}{where}. "


def _plain(value: float) -> str:
    """Write a number that is not negative without an exponent."""
    if value < 0.001:
        return "under 0.001"
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _hdmf(facts: Facts, uplink: Uplink | None) -> str:
    strong, weak, text = _stronger(facts, uplink)
    # With next to no noise both confidences are huge, and their size says nothing.
    huge = facts.confidences.max() >= 1e6
    direct, xor = ("" if huge else f" ({_plain(value)})" for value in facts.confidences)
    if facts.view == Choice.DIFFERENTIAL:
        return (
            f"{text}At its weakest symbol the XOR was at least as sure{xor} as {strong}'s bits "
            f"alone{direct}, and it carries both frames."
        )
    return (
        f"{text}The XOR needs {weak}'s bits too, so at its weakest symbol it was less sure{xor} "
        f"than {strong}'s bits alone{direct}."
    )


def _hdmf_plus(facts: Facts, uplink: Uplink | None) -> str:
    view, decodes = facts.view, facts.settings.coded
    if view == Choice.AMPLIFIED:
        return "The CRCs of the XOR, of A's frame and of B's all failed, so the relay amplified."
    if view == Choice.DIFFERENTIAL and decodes and uplink is None:
        return "The CRC of the XOR held, or those of both frames did."
    if view == Choice.DIFFERENTIAL and decodes and uplink is not None:
        xor, a, b = (uplink.decode(each)[1][0] for each in (view, Choice.DIRECT_A, Choice.DIRECT_B))
        if not xor and a and b:
            return "The XOR's CRC failed, but A's and B's both held, so the relay XORed those."
        if not xor:
            first, second = "AB" if a else "BA"
            return (
                f"The XOR's CRC failed, and {first}'s held. With {first}'s signal subtracted, "
                f"{second}'s held too, so the relay XORed the two frames."
            )
    if view == Choice.DIFFERENTIAL:
        return "The XOR's CRC held, so the relay knew it to be right without reading either frame."
    good, bad = "AB" if view == Choice.DIRECT_A else "BA"
    if decodes:
        return (
            f"The XOR's CRC failed, and {good}'s held. {bad}'s failed, "
            f"even with {good}'s signal subtracted."
        )
    return f"The XOR's CRC failed, {'and so did that of A, ' * (good == 'B')}but {good}'s held."


def _hdmf_e2e(facts: Facts, uplink: Uplink | None) -> str:
    text = f"With the downlinks counted in, {VIEWS[facts.view]} promised the most frames delivered"
    if uplink is None:
        return f"{text}."
    to_a, to_b = np.exp(uplink.downlink_chances())[:, 0]
    frames = np.exp(uplink.likeliest()[0][:, 0].astype(float)) * (to_b, to_a, to_a + to_b)
    a, b, xor = (f"{each:.2f}" if each >= 0.005 else "under 0.01" for each in frames)
    return f"{text}: {a} for A alone, {b} for B alone, {xor} for the XOR."


def _pnc(facts: Facts, uplink: Uplink | None) -> str:
    return f"{_stronger(facts, uplink)[2]}PNC always takes the XOR, however unsure of it."


def _dmf(facts: Facts, uplink: Uplink | None) -> str:
    return f"{_stronger(facts, uplink)[2]}DMF always takes the stronger source, and never the XOR."


def _anc(facts: Facts, uplink: Uplink | None) -> str:
    heard = "its late samples" if facts.settings.oversample else "what it heard"
    heard += " at its first antenna" if facts.settings.relay_antennas > 1 else ""
    return f"ANC decides nothing: it scales {heard}, noise and all, and sends that."


def _routed(facts: Facts) -> str:
    source = facts.turns.index(True)
    name, other = "AB"[source], "BA"[source]
    if not facts.sends(source):
        text = f"It was {name}'s turn, but it had no frame to send."
    else:
        verdict = "held" if facts.taken[source] else "failed, so the relay dropped it"
        text = f"It was {name}'s turn. The CRC of its frame {verdict}."
    if facts.fate(source) == Fate.QUEUED:
        return f"{text} The relay keeps it until it has heard {other}."
    if facts.choice == Choice.DIFFERENTIAL:
        return f"{text} So had that of {other}'s frame, and one XOR carries both."
    return text + (f" {VIEWS[facts.choice]} goes alone." if facts.choice in VIEWS else "")


def _from_the_queues(facts: Facts) -> str:
    if facts.mode not in CARRIED:
        return "The schedule gave this period to nobody."
    served = " and ".join("BA"[source] for source in CARRIED[facts.mode])
    text = f"The schedule gave this period to the relay, to send to {served}."
    if facts.choice == Choice.SILENT:
        return f"{text} It had nothing for {served.replace('and', 'or')}."
    if facts.choice != Choice.DIFFERENTIAL:
        alone = ", and had none to XOR it with" * (len(CARRIED[facts.mode]) > 1)
        return f"{text} It sent the frame that had waited longest{alone}."
    if facts.origins[0] != facts.origins[1]:
        return f"{text} It XORed a frame from each queue, to serve both at once."
    return f"{text} What had waited longest was an XOR, heard as one."


_RULES: dict[str, Callable[[Facts, Uplink | None], str]] = {
    "hdmf": _hdmf,
    "hdmf-plus": _hdmf_plus,
    "hdmf-e2e": _hdmf_e2e,
    "pnc": _pnc,
    "dmf": _dmf,
    "anc": _anc,
}
