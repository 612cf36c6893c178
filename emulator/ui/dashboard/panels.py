"""The page's text, as HTML. Whatever comes from the channel is escaped."""

from html import escape
from pathlib import PurePath
from typing import Any

from twrc.channel.topology import ENDPOINTS, name_roles
from twrc.emulator.scoring.result import describe_change, fading_name, modulation_name
from twrc.emulator.ui.dashboard import style
from twrc.emulator.ui.dashboard.feed import View
from twrc.emulator.ui.dashboard.trends import DIRECTIONS

_LISTED_CHANGES = 3
_USUAL = {"forward": "decode", "fill_a": 1, "fill_b": 1, "csi": "perfect"}
_USUAL |= {"waveform": "single", "multipath": "flat", "relays": 1}
_USUAL |= {"relay_antennas": 1}


def header(view: View) -> str:
    """Return the page's header, with the run's main settings and any warning."""
    facts, alarm = [], view.trouble
    if snapshot := view.snapshot:
        scenario, waiting = snapshot["result"]["scenario"], snapshot["waiting_for"]
        if waiting and not alarm and not view.over:
            alarm = f"waiting for {name_roles(waiting)}"
        paused = snapshot["paused_at"] is not None and not view.trouble
        fading = fading_name(scenario)
        facts = [
            *([] if style.cycle_of(snapshot).separate else [_protocol(snapshot)]),
            modulation_name(scenario),
            *_asked_for(scenario),
            "no fading" if fading == "none" else f"{fading} fading",
            f"{scenario['schedule']} schedule",
            f"seed {scenario['seed']}",
            style.slot_count(snapshot["slots"]),
            *(["the run is over"] if view.over else ["paused"] * paused),
        ]
    chips = "".join(f"<span>{escape(fact)}</span>" for fact in facts)
    return f"<h1>twrc</h1><strong>{escape(alarm)}</strong>{chips}"


def _protocol(snapshot: dict[str, Any]) -> str:
    """Name the protocol, with its first slot if no slot has passed under it yet."""
    protocol = str(snapshot["settings"]["protocol"])
    since = [change["slot"] for change in snapshot["result"]["changes"] if "protocol" in change]
    pending = since and since[-1] >= snapshot["slots"]
    return f"{protocol} from slot {since[-1]:,}" if pending else protocol


def _asked_for(scenario: dict[str, Any]) -> list[str]:
    """Name the other keys that affect the plots, unless they are at their defaults."""
    given = {key: scenario.get(key, usual) for key, usual in _USUAL.items()}
    given["multipath"] = PurePath(given["multipath"]).name
    named = [f"{key} = {value}" for key, value in given.items() if value != _USUAL[key]]
    if scenario.get("oversample"):
        named.append(f"oversampled, B {scenario['timing_offset']:g} symbols late")
    return named


def totals(result: dict[str, Any]) -> str:
    """Tabulate each direction's measures over the whole run."""
    rows = ""
    for label, field, form in (
        ("PER", "per", ".1%"),
        ("Loss", "loss", ".1%"),
        ("BER", "ber", ".1e"),
        ("Goodput, bytes/slot", "goodput_bytes_per_slot", ".1f"),
    ):
        values = (result[way].get(field) for way in DIRECTIONS)
        rows += _row(label, *(_number(value, form) for value in values))
    if result["total"]["missed"]:
        rows += _row("Missed frames", *(f"{result[way]['missed']:,}" for way in DIRECTIONS))
    return _table("Whole run", ("A→B", "B→A"), rows)


def health(view: View) -> str:
    """Tabulate which processes are present, how fast they reply, and how late the slots are."""
    snapshot = view.snapshot
    result, rows = snapshot["result"], ""
    relays = [role for role in result["absent_slots"] if role not in ENDPOINTS]
    groups = {role.capitalize(): [role] for role in ("channel", *ENDPOINTS)}
    # A chain's relays share a row, with the worst figures of any.
    groups["Relay" if len(relays) == 1 else "Relays"] = relays
    for label, roles in groups.items():
        note, colour = _presence(view, roles)
        mark = f'<span style="color:{colour}">●</span>'
        pids = escape(", ".join(str(result["processes"][role]) for role in roles))
        name = f'<span title="process {pids}">{label}{note}</span>'
        timed = [snapshot["reply_ms"][role] for role in roles if role in snapshot["reply_ms"]]
        times = map(max, zip(*timed, strict=True))
        reply = " / ".join(f"{time:.1f}" if time < 10 else f"{time:.0f}" for time in times)
        absent = [result["absent_slots"][role] for role in roles if role != "channel"]
        rows += _row(f"{mark} {name}", "" if note else reply, f"{max(absent):,}" if absent else "")
    late = "No slot has been paced."
    if ms := result["lateness_ms"]:
        late = (
            f"Late slots: {result['late_slots']:,}. Lateness: median {ms['p50']:.1f}&nbsp;ms, "
            f"99th percentile {ms['p99']:.1f}&nbsp;ms."
        )
    columns = "reply, ms<br>median / max", "slots<br>absent"
    return f"{_table('Processes', columns, rows)}<p>{late}</p>"


def _presence(view: View, roles: list[str]) -> tuple[str, str]:
    """Return the note beside the name of some processes, and the colour of their dot."""
    if view.over:
        return " (done)", style.SILENT
    if view.trouble:  # Only the channel knows about the nodes.
        return (" (away)", style.ALARM) if roles == ["channel"] else (" (unknown)", style.SILENT)
    away = any(role in view.snapshot["waiting_for"] for role in roles)
    return (" (away)", style.ALARM) if away else ("", style.XOR)


def changes(snapshot: dict[str, Any]) -> str:
    """Tabulate the last few changes, the newest first."""
    rows = ""
    for change in reversed(snapshot["result"]["changes"][-_LISTED_CHANGES:]):
        rows += _row(escape(describe_change(change)), f"{change['slot']:,}")
    return _table("Changes", ("from slot",), rows) if rows else ""


def _number(value: float | None, form: str) -> str:
    return (
        "–" if value is None else format(value, form).replace("e-0", "e-").replace("0.0e+00", "0")
    )


def _table(title: str, columns: tuple[str, ...], rows: str) -> str:
    return f"<table><tr><th>{'<th>'.join((title, *columns))}{rows}</table>"


def _row(*cells: str) -> str:
    return f"<tr><td>{'<td>'.join(cells)}"
