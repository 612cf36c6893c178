"""Measuring one point of a sweep. Local runs, workers and Dask tasks all call `measure`."""

import contextlib
import hashlib
import importlib.metadata
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NotRequired, TypedDict

import numpy as np

from twrc.channel.air.description import describe_air
from twrc.channel.air.movement import slowest_fade_hz
from twrc.channel.base.errors import TwrcError
from twrc.channel.settings.channel import MAX_SLOT
from twrc.emulator.experiments.sweeps.intervals import interval
from twrc.emulator.experiments.sweeps.repeats import Lap, repeated_lap
from twrc.emulator.scenario.scenario import Scenario
from twrc.emulator.scoring.result import Result
from twrc.nodes.settings.frame import LINK_HEADER_BYTES

VERSION = importlib.metadata.version("twrc")
_DEEP_FADE_RATES = {"per": 1.0, "loss": 1.0, "ser": 0.5, "ber": 0.5}
_DIRECTIONS = {"total": "", "a_to_b": "a_to_b_", "b_to_a": "b_to_a_"}
RATES = {
    prefix + rate: (way, rate) for way, prefix in _DIRECTIONS.items() for rate in _DEEP_FADE_RATES
}
"""For each column that holds a rate, the direction and the field of a result that it comes from."""

GOODPUT = "goodput_bytes_per_slot"
EFFICIENCY = "goodput_bits_per_symbol"
COUNTS = ("offered", "forwarded", "delivered", "corrupt", GOODPUT)

Row = dict[str, Any]
_Totals = list[dict[str, tuple[int, int]]]
"""The running totals of each measure's errors and trials, at the start and after each block."""

_CHOICES = "direct_a", "direct_b", "differential", "amplified", "soft", "silent"
_POWERS = "relay_power", "a_to_b_power", "b_to_a_power"
_QUEUED = "throughput", "overloaded"
_QUEUES = "source_queue", "relay_queue", "delay_slots"

_MOST_BLOCKS = 64
_SHORTEST_BLOCK_SLOTS = 64
_FADES_PER_BLOCK = 4
_MOST_BLOCKS_IN_A_LAP = 16

FEWEST_SLOTS = _MOST_BLOCKS // 4 * _SHORTEST_BLOCK_SLOTS
"""A point runs at least this many slots before its count of errors can stop it early."""


class Job(TypedDict):
    """The description of one point that a worker gets, as plain JSON.

    keys: the scenario's keys that are not at their defaults.
    errors: the count of damaged frames at which the point stops early, if any.
    version: the version of twrc that the worker must have.
    source: the fingerprints of the user's classes.
    trace: the SHA-256 of the channel trace or delay profile.
    classes: the `Copy` of each of those classes, by its key. This is never stored on disk.
    """

    keys: dict[str, Any]
    errors: int | None
    version: str
    source: NotRequired[str]
    trace: NotRequired[str]
    classes: NotRequired[dict[str, tuple[str, str | None]]]


def job_for(scenario: Scenario, errors: int | None) -> Job:
    """Return the job that runs a scenario for its slots, or until `errors` frames are damaged."""
    everything, fields = scenario.as_json(), Scenario.model_fields
    keys = {key: everything[key] for key, value in scenario if value != fields[key].default}
    if "code" in scenario.user_classes:
        keys["code_rate"] = scenario.code_rate
    return Job(keys=keys, errors=errors, version=VERSION)


def measure(job: Job, stopping: Callable[[], bool] = lambda: False) -> Row:
    """Run a job, and return its row of results. It is cancelled if `stopping` returns true.

    The run advances in blocks of slots, whose error counts give the confidence intervals. When
    there are too many blocks, they are merged in pairs. A point stops early only at the end of a
    block, so its result depends on the job alone, and not on the speed of the machine.

    If a trace repeats, its first lap is also counted in blocks of its own, for the intervals.
    """
    from twrc.channel.models.notices import unannounced
    from twrc.channel.topology import topology_of
    from twrc.emulator.experiments.sweeps.user_classes import as_copied
    from twrc.emulator.runtime.in_process import drive
    from twrc.emulator.session.session import Session
    from twrc.nodes.radios import build_radio
    from twrc.nodes.relay.user_protocol import load_user_protocol

    if job["version"] != VERSION:
        raise TwrcError(f"a worker has twrc {VERSION}, not {job['version']}")
    scenario, errors = Scenario(**job["keys"]).resolved(None, load=False), job["errors"]
    named = scenario.user_classes.items()
    scenario = scenario.replace(**{k: as_copied(k, name, job["classes"][k]) for k, name in named})
    user_protocol = load_user_protocol(scenario.protocol)
    radios = {
        role: build_radio(scenario, role, user_protocol=user_protocol)
        for role in topology_of(scenario).roles
    }
    with unannounced():
        session = Session(scenario)
    if scenario.channel_file and channel_digest(scenario) != job["trace"]:
        kind = "air" if scenario.air else "trace" if scenario.channel_trace else "profile"
        raise TwrcError(
            f"{scenario.channel_file} is not the {kind} that the sweep began with: "
            "it was edited, or differs on a worker"
        )
    plan, block_slots = session.pipeline.plan, _first_block_slots(scenario, errors)
    totals = [dict.fromkeys([*RATES, GOODPUT], (0, 0))]
    lap, lap_totals = repeated_lap(scenario), totals.copy()
    lap_ends = _lap_block_ends(lap, scenario) if lap else []

    def run_block(end_slot: int, counted: _Totals) -> Result:
        plan.pause_slot = end_slot
        result = drive(session, radios, stopping=stopping)
        if stopping():
            raise TwrcError("the point was cancelled")
        counted.append(_errors_and_trials(result, scenario))
        return result

    while True:
        end_slot = min(plan.settled_slot() + block_slots, plan.end_slot)
        while lap_ends and lap_ends[0] <= end_slot:
            run_block(lap_ends.pop(0), lap_totals)
        result = run_block(end_slot, totals)
        if errors and result["total"]["damaged"] >= errors and len(totals) > _MOST_BLOCKS // 4:
            plan.end_slot = min(plan.next_slot, plan.end_slot)  # A chain has frames under way.
        if plan.pause_slot == plan.end_slot:
            if lap and result["slots"] > lap.slots:
                return _row(result, scenario, totals, _fades(scenario, *lap), lap_totals)
            return _row(result, scenario, totals, _fades(scenario, result["slots"]))
        if len(totals) > _MOST_BLOCKS:
            totals, block_slots = totals[::2], 2 * block_slots


def is_measure(column: str) -> bool:
    """Return whether this is the name of a column of results, which no setting may take."""
    stem = re.sub("_(low|high|mean|p99)$", "", column)
    return stem in (
        *RATES,
        *COUNTS,
        EFFICIENCY,
        *_CHOICES,
        *_QUEUED,
        *_QUEUES,
        *_POWERS,
        "digest",
        "format",
        "version",
    )


def with_every_rate(row: Row) -> Row:
    """Return a stored row with None for the measures that its release did not have."""
    later = [rate for rate in RATES if rate not in ("per", "loss", "ser", *row)]
    row = row | {rate + end: None for rate in later for end in ("", "_low", "_high")}
    newer = f"{GOODPUT}_low", f"{GOODPUT}_high", "soft", *_POWERS
    return row | {name: None for name in newer if name not in row}


def with_efficiency(row: Row, symbols: int) -> Row:
    """Return a row with its goodput also in bits per symbol, which need not be stored."""
    per_slot = {end: row[GOODPUT + end] for end in ("", "_low", "_high")}
    return row | {EFFICIENCY + end: size and 8 * size / symbols for end, size in per_slot.items()}


def channel_digest(scenario: Scenario) -> str:
    """Return a digest of the user's files that the scenario's channel is made from."""
    names = [scenario.channel_file or ""]
    if scenario.air:
        names += describe_air(scenario.air, {}).files
    digests = [_file_digest(Path(name)) for name in names]
    return hashlib.sha256("".join(digests).encode()).hexdigest() if scenario.air else digests[0]


def _file_digest(path: Path) -> str:
    """Return a file's SHA-256, or "" for a file that its reader will refuse."""
    from twrc.channel.files.slot_trace.reading import MAX_NPY_BYTES

    with contextlib.suppress(OSError):
        if path.is_file() and path.stat().st_size <= MAX_NPY_BYTES:
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return ""


def _fade_slots(scenario: Scenario) -> int:
    """Return the coherence time in slots, after which a fade counts as independent of the last."""
    doppler_hz = (
        slowest_fade_hz(describe_air(scenario.air, {})) if scenario.air else scenario.doppler_hz
    )
    if doppler_hz:
        slots_per_cycle = min(1000 / scenario.slot_ms / doppler_hz, MAX_SLOT)
        return math.ceil(slots_per_cycle / scenario.fade_slots) * scenario.fade_slots
    return scenario.fade_slots


def _fades(scenario: Scenario, slots: int, most: float = math.inf) -> float:
    """Return the number of independent fades that so many slots meet."""
    return max(min(slots / max(_fade_slots(scenario), scenario.cycle.slots), most), 1)


def _lap_block_ends(lap: Lap, scenario: Scenario) -> list[int]:
    blocks = min(int(_fades(scenario, *lap)) // _FADES_PER_BLOCK, _MOST_BLOCKS_IN_A_LAP)
    return [lap.slots * (block + 1) // blocks for block in range(blocks)]


def _first_block_slots(scenario: Scenario, errors: int | None) -> int:
    fade_slots = _fade_slots(scenario)
    wanted = max(_SHORTEST_BLOCK_SLOTS, _FADES_PER_BLOCK * fade_slots)
    if errors is None:
        wanted = max(wanted, 2 * (scenario.slots or 0) // _MOST_BLOCKS)
    return -(-wanted // fade_slots) * fade_slots


def _errors_and_trials(result: Result, scenario: Scenario) -> dict[str, tuple[int, int]]:
    counts = {}
    ways = result["a_to_b"], result["b_to_a"]
    bits = [way["forwarded"] * scenario.unknown_bits(source) for source, way in enumerate(ways)]
    for (name, prefix), unknown in zip(_DIRECTIONS.items(), (sum(bits), *bits), strict=True):
        way = result[name]
        counts[f"{prefix}per"] = way["damaged"], way["forwarded"]
        counts[f"{prefix}loss"] = way["offered"] - way["delivered"], way["offered"]
        for rate, trials in ("ser", way["forwarded"] * scenario.symbols), ("ber", unknown):
            known = way[rate] is not None
            counts[prefix + rate] = (round(way[rate] * trials), trials) if known else (0, 0)
    # For goodput the pair is the delivered bytes, and the most frames that the slots could carry.
    slots = result["slots"]
    good_bytes = round((result["total"][GOODPUT] or 0) * slots)
    return counts | {GOODPUT: (good_bytes, 2 * -(-slots // scenario.cycle.slots))}


def _blocks(totals: _Totals, name: str) -> tuple[list[int], list[int]]:
    """Return how much the two running totals of a measure grew in each block."""
    first, second = np.diff([counts[name] for counts in totals], axis=0).T.tolist()
    return first, second


def _unused_frames(totals: _Totals, payload: float) -> tuple[list[float], list[int]]:
    """Return, for each block, the frames that were not delivered and those that it could carry."""
    good_bytes, frames = _blocks(totals, GOODPUT)
    return [most - good / payload for good, most in zip(good_bytes, frames, strict=True)], frames


def _row(
    result: Result, scenario: Scenario, totals: _Totals, fades: float, lap: _Totals | None = None
) -> Row:
    total, slots, relays = result["total"], result["slots"], len(result["relays"])
    unfaded = (result["scenario"]["fading"], result["scenario"]["phase"]) == ("none", "aligned")
    row: Row = {"slots": slots}
    for name, (way, rate) in RATES.items():
        errors, trials = _blocks(totals, name)
        deep = 0.0 if unfaded else _DEEP_FADE_RATES[rate]
        first = _blocks(lap, name) if lap else None
        low, high = interval(errors, trials, fades, deep, first) if sum(trials) else (None, None)
        row |= {name: result[way][rate], f"{name}_low": low, f"{name}_high": high}
    row |= {name: total[name] for name in COUNTS}
    # Goodput is the peak rate, less the share of the possible frames that was not delivered.
    payload = sum(map(scenario.packet_bytes, range(2))) / 2 - LINK_HEADER_BYTES
    unused, frames = _unused_frames(totals, payload)
    first_unused = _unused_frames(lap, payload) if lap else None
    least, most = interval(unused, frames, fades, 0.0 if unfaded else 1.0, first_unused)
    peak = payload * sum(frames) / slots
    row[f"{GOODPUT}_low"] = min(peak * (1 - most), total[GOODPUT])
    row[f"{GOODPUT}_high"] = max(peak * (1 - least), total[GOODPUT])
    powers = [relay["power"] for relay in result["relays"] if relay["power"] is not None]
    row["relay_power"] = sum(powers) / len(powers) if powers else None
    row |= {f"{way}_power": result[way]["power"] for way in ("a_to_b", "b_to_a")}
    row |= {choice: count / slots / relays for choice, count in result["relay"].items()}
    if result["queues"]:
        queued = result["queues"]["total"]
        row |= {name: queued[name] for name in _QUEUED}
        for name in _QUEUES:
            row |= {f"{name}_{statistic}": value for statistic, value in queued[name].items()}
    return row | {"digest": result["digest"]}
