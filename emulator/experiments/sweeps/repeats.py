"""Channels that start again during a run, so that later slots meet no new fade."""

import functools
import math
from pathlib import Path
from typing import NamedTuple

from twrc.channel.air.description import describe_air
from twrc.emulator.scenario.scenario import Scenario


class Lap(NamedTuple):
    """One pass through a trace: its length in slots, and its number of rows or snapshots."""

    slots: int
    rows: int


def repeated_lap(scenario: Scenario) -> Lap | None:
    """Return the lap of the scenario's shortest trace, if the run is longer than that."""
    laps = []
    if scenario.air:
        for trace in {link.keys.trace for link in describe_air(scenario.air, {}).links}:
            snapshots, period_s = _length(trace, True) if isinstance(trace, str) else (0, 0)
            if 0 < period_s < math.inf:  # A single snapshot is a fixed link.
                laps.append(Lap(math.ceil(period_s * 1000 / scenario.slot_ms), snapshots))
    elif scenario.channel_trace:
        rows, _ = _length(scenario.channel_trace, False)
        laps.append(Lap(rows * scenario.fade_slots, rows))
    return min((lap for lap in laps if lap.slots < (scenario.slots or 0)), default=None)


def _length(name: str, of_paths: bool) -> tuple[int, float]:
    """Return a trace's number of rows, and the seconds that it lasts if it has times."""
    status = Path(name).stat()
    return _read_length(name, of_paths, (status.st_ino, status.st_size, status.st_ctime_ns))


@functools.lru_cache(maxsize=256)
def _read_length(name: str, of_paths: bool, _edition: tuple[int, ...]) -> tuple[int, float]:
    from twrc.channel.files.path_trace import read_snapshots
    from twrc.channel.files.slot_trace.reading import read_trace

    if not of_paths:
        return len(read_trace(Path(name))), 0.0
    times_s = read_snapshots(name).times_s
    return len(times_s), float(times_s[-1])
