"""Formats a run's result as tables and notes for the terminal."""

from typing import Any

import click
from rich import box
from rich.console import Console, Group, RenderableType
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from twrc.channel.topology import NAMES
from twrc.emulator.scenario.scenario import Scenario
from twrc.emulator.scoring.result import (
    Result,
    describe_change,
    fading_name,
    modulation_name,
    to_json,
)
from twrc.emulator.ui.terminal.carried import carried_notes
from twrc.emulator.ui.terminal.chain import chain_table
from twrc.nodes.settings.cycles import CYCLES, EVERY_SLOT
from twrc.nodes.settings.link import LINK_KEYS
from twrc.nodes.settings.radio import QUEUED_SCHEDULES

_CHOICES = {
    "differential": "XOR of both",
    "direct_a": "A alone",
    "direct_b": "B alone",
    "amplified": "amplified",
    "soft": "soft values",
    "silent": "nothing",
}
_DIRECTIONS = {"a_to_b": "A to B", "b_to_a": "B to A", "total": "both"}
_NAMED_IF_SET = (
    "relays",
    *("symbols", "llr", "gain_a_db", "gain_b_db", "phase", "coherence", "csi", "timing_offset"),
    *("oversample", "relay_antennas"),
    *("cfo_a_hz", "cfo_b_hz", "doppler_hz", "arrival_rate", "arrival_rate_a", "arrival_rate_b"),
    *("forward", "fill_a", "fill_b", "power_a_db", "power_b_db", "power_relay_db"),
    *("air", "waveform", "multipath", "delay_spread_ns", "self_interference_db"),
    *LINK_KEYS,
)
_LISTED_CHANGES = 5


def print_result(result: Result, as_json: bool) -> None:
    """Print the final result on standard output."""
    if as_json:
        click.echo(to_json(result))
        return
    tables = [choice_table(result), frame_table(result)]
    if result["queues"]:
        tables.append(queue_table(result))
    Console(highlight=False).print(Group(*tables, *map(Text, _footnotes(result))))


def headline(scenario: dict[str, Any]) -> str:
    """Name a scenario's main settings, and its seed."""
    fading = fading_name(scenario).replace("none", "no")
    others = "".join(
        f"{key}, " if scenario[key] is True else f"{key} {scenario[key]}, "
        for key in _NAMED_IF_SET
        if key in scenario and scenario[key] != Scenario.model_fields[key].default
    )
    unless = " at nodes without noise_db" if scenario.get("air") else ""
    schedule = "" if scenario["schedule"] == "continuous" else f"{scenario['schedule']} schedule, "
    routes = CYCLES.get(scenario["schedule"], EVERY_SLOT).separate  # No protocol then has a part.
    protocol = "" if routes else f"{scenario['protocol']}, "
    return (
        f"{protocol}{schedule}{modulation_name(scenario)}, "
        f"Eb/N0 {float(scenario['ebn0_db']):g} dB{unless}, {fading} fading, {others}"
        f"seed {scenario['seed']}"
    )


def choice_table(result: Result) -> RenderableType:
    """Show how often the relay made each choice. For a chain, show every relay and link."""
    if len(result.get("relays", ())) > 1:
        return chain_table(result)
    table = _table("The relay forwarded", "slots", "share", "")
    for key, label in _CHOICES.items():
        count, slots = result["relay"].get(key, 0), max(result["slots"], 1)
        if count or key.startswith("di"):
            bar = ProgressBar(slots, count, width=24, complete_style="cyan", finished_style="cyan")
            table.add_row(label, f"{count:,}", f"{count / slots:.1%}", bar)
    return table


def frame_table(result: Result) -> RenderableType:
    """Show what became of the frames, with the loss split by cause."""
    table = _table("Frames", *_DIRECTIONS.values())
    columns = [result[direction] for direction in _DIRECTIONS]
    counts = {
        "offered": "offered",
        "dropped": "  dropped by the relay",
        "damaged": "  arrived damaged",
        "delivered": "  delivered",
        "corrupt": "accepted but corrupt",
    }
    for key, label in counts.items():
        table.add_row(label, *(f"{column[key]:,}" for column in columns))
    rates = {
        "per": "PER (damaged, of forwarded)",
        "loss": "loss (not delivered, of offered)",
        "ser": "symbol error rate",
        "ber": "bit error rate",
        "goodput_bytes_per_slot": "goodput, bytes per slot",
        "goodput_bits_per_symbol": "goodput, bits per symbol",
    }
    for key, label in rates.items():
        style = "bold" if key in ("per", "loss") else None
        table.add_row(label, *(_number(column.get(key)) for column in columns), style=style)
    return table


def queue_table(result: Result) -> RenderableType:
    """Show the queues' lengths, the delay, and what the queues turned away."""
    table = _table("Queues", *_DIRECTIONS.values())
    columns = [result["queues"][direction] for direction in _DIRECTIONS]
    spreads = {
        "source_queue": "frames at the source",
        "relay_queue": "frames at the relay",
        "delay_slots": "delay in slots",
    }
    for key, label in spreads.items():
        table.add_row(f"{label}, mean", *(_number(column[key]["mean"]) for column in columns))
        table.add_row("  99th percentile", *(_number(column[key]["p99"]) for column in columns))
    others = {
        "throughput": "throughput, frames per period",
        "load": "load (stable below 1)",
        "source_drops": "lost at a full source queue",
        "relay_drops": "turned away by a full relay queue",
        "expired": "expired at the relay",
    }
    for key, label in others.items():
        table.add_row(label, *(_number(column[key]) for column in columns))
    return table


def pace(result: Result) -> str:
    """Say how fast the run went, and whether it kept time."""
    return (
        f"{result['slots']:,} slots in {result['elapsed_s']:.2f} s: "
        f"{result['slots_per_s'] or 0:,.0f} per wall second, "
        f"{result['achieved_speed'] or 0:.2f}× real time, {result['late_slots']:,} late"
    )


def _footnotes(result: Result) -> list[str]:
    kbit_per_s = (
        8 * (result["total"]["goodput_bytes_per_slot"] or 0) / result["scenario"]["slot_ms"]
    )
    goodput = f"goodput in both directions together: {kbit_per_s:,.1f} kbit per emulated second"
    lines = [
        *_scheme_notes(result),
        *_queue_notes(result),
        *carried_notes(result),
        goodput,
        pace(result),
    ]
    if lateness := result["lateness_ms"]:
        lines.append(
            f"lateness in wall ms: median {lateness['p50']:g}, "
            f"99th percentile {lateness['p99']:g}, worst {lateness['max']:g}"
        )
    for role, slots in result["absent_slots"].items():
        if slots:
            lines.append(f"{NAMES[role]} was absent for {slots:,} slots, which are not loss")
    for reason, count in result["refused_messages"].items():
        lines.append(f"{count:,} messages refused ({reason})")
    lines += _stream_notes(result)
    return [*lines, headline(result["scenario"]), *_changes(result), f"digest {result['digest']}"]


def _stream_notes(result: Result) -> list[str]:
    notes = {
        ("taps", "dropped"): "the tap of {} dropped {:,} samples that a reader did not take",
        ("inputs", "missing"): "the input of {} missed {:,} samples, which did not come in time",
        ("inputs", "refused"): "the input of {} refused {:,} samples",
        ("inputs", "breaks"): "the input of {} went on over a new connection {:,} time(s)",
    }
    return [
        note.format(NAMES[role], counts[key])
        for (kind, key), note in notes.items()
        for role, counts in result.get(kind, {}).items()
        if counts.get(key)
    ]


def _changes(result: Result) -> list[str]:
    unlisted = len(result["changes"]) - _LISTED_CHANGES
    lines = [f"{unlisted:,} changes, which --json lists, and then:"] if unlisted > 0 else []
    for change in result["changes"][-_LISTED_CHANGES:]:
        lines.append(f"from slot {change['slot']:,}: {describe_change(change)}")
    return lines


def _scheme_notes(result: Result) -> list[str]:
    scenario, lines = result["scenario"], []
    if ":" in scenario["protocol"] and not result.get("relays", [])[1:]:
        powers = (relay.get("power") for relay in result.get("relays", ()))
        lines += [f"the relay's symbols had a mean energy of {p:.4g}" for p in powers if p]
    a, b = (result[way].get("power") for way in ("a_to_b", "b_to_a"))
    precoded = ((name, power) for name, power in (("A", a), ("B", b)) if power not in (None, 1))
    lines += [f"precoding gave {name} a mean power of {power:.4g}" for name, power in precoded]
    levels = (keys.get("self_interference_db") for keys in (scenario, *result["changes"]))
    if scenario["schedule"] != "continuous" and any(level is not None for level in levels):
        lines.append("self_interference_db had no effect: no node listens while it sends")
    return lines


def _queue_notes(result: Result) -> list[str]:
    if not (queues := result["queues"]):
        return []
    lines = [f"the air was idle in {queues['idle_share'] or 0:.1%} of slots"]
    if result["scenario"]["schedule"] in QUEUED_SCHEDULES:
        lines.append("loss counts transmissions: a frame that the relay did not take is sent again")
    for key in ("a_to_b", "b_to_a"):
        if queues[key]["overloaded"]:
            cause = (
                "frames arrive at least as fast as they can leave; lower arrival_rate"
                if queues[key]["load"] >= 1
                else "the source's queue overflows; raise buffer or lower arrival_rate"
            )
            lines.append(f"OVERLOADED from {_DIRECTIONS[key]}: {cause}")
    return lines


def _table(title: str, *columns: str) -> Table:
    table = Table(title, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, caption=" ")
    for column in columns:
        table.add_column(column, justify="right")
    return table


def _number(value: float | None) -> str:
    if isinstance(value, int) or (value or 0) >= 1000:
        return f"{value:,.0f}"
    return "-" if value is None else f"{value:.4g}"
