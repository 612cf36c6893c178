"""The traces of one air. Each is read and examined once, however many links name it."""

import math
import os
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from twrc.channel.air.description import AirDescription
from twrc.channel.base.errors import InputError
from twrc.channel.files.path_trace import Snapshots, read_snapshots, stored_bytes

MAX_TOTAL_BYTES = 2**30

# Halfway through such a turn, a straight line between two snapshots is 0.7 dB too weak.
_LARGEST_TURN_DEGREES = 45
_LARGEST_MOVE_SAMPLES = 0.1
# A path turns quickly in a deep fade, however close the snapshots are, but has little energy there.
_HARMLESS_SHARE = 0.005


class Trace(NamedTuple):
    """A trace that has been read.

    power_db: its mean power. summary: what it holds. warning: why it may mislead, or "".
    """

    snapshots: Snapshots
    power_db: float
    summary: str
    warning: str


class TraceStore:
    """Reads the traces that an air's links name, up to a limit on their total size."""

    def __init__(self, air: AirDescription) -> None:
        self._rate_hz, self._read = air.sample_rate_hz, dict[Hashable, Trace]()
        named = (link.keys.trace for link in air.links if link.keys.trace is not None)
        _check_total(sum(map(stored_bytes, {_identity(each): each for each in named}.values())))
        self._bytes = 0

    def read(self, given: str | Mapping[str, Any]) -> Trace:
        """Return the trace that a link's key names or holds."""
        if (identity := _identity(given)) not in self._read:
            snapshots = read_snapshots(given)
            self._bytes += sum(array.nbytes for array in snapshots)
            _check_total(self._bytes)
            self._read[identity] = _examine(snapshots, self._rate_hz)
        return self._read[identity]


def is_own_transpose(snapshots: Snapshots) -> bool:
    """Whether the paths stay the same when the sending and the receiving antennas swap."""
    return all(
        np.abs(array - array.swapaxes(1, 2)).max() <= 1e-3 * np.abs(array).max()
        for array in (snapshots.gains, snapshots.delays_s)
    )


def _identity(given: str | Mapping[str, Any]) -> Hashable:
    if isinstance(given, str):
        return os.path.realpath(given)
    if isinstance(given, dict):  # Each link may have a dictionary of its own, of the same arrays.
        return frozenset((name, id(array)) for name, array in given.items())
    return id(given)


def _check_total(size: int) -> None:
    if size > MAX_TOTAL_BYTES:
        raise InputError(
            f"the traces together are larger than the limit of {MAX_TOTAL_BYTES:,} bytes"
        )


def _examine(snapshots: Snapshots, rate_hz: float) -> Trace:
    gains, delays_s, times_s = snapshots
    power = float(np.mean(np.abs(gains) ** 2, dtype=np.float64)) * gains.shape[3]
    power_db = 10 * math.log10(max(power, 1e-30))
    summary = f"{len(gains):,} snapshot(s) over {times_s[-1]:g} s, with "
    if not gains.any():
        return Trace(snapshots, power_db, summary + "no path, so the link is silent", "")
    summary += (
        f"{gains.shape[3]} path(s) up to {delays_s.max() * 1e9:,.5g} ns late and a mean power of "
        f"{power_db:.1f} dB"
    )
    jump = _jump(snapshots, rate_hz)
    if jump and len(delays_s) > 1:  # A ray tracer may list the same paths in another order.
        order = np.argsort(delays_s, axis=3)
        gains = np.take_along_axis(gains, order, 3)
        delays_s = np.take_along_axis(delays_s, order, 3)
        jump = _jump(Snapshots(gains, delays_s, times_s), rate_hz) and jump
    warning = jump and (
        f"its snapshots are too far apart, since {jump} from one to the next; the taps between "
        "them are a straight line, so the link loses power there and its Doppler shift may be wrong"
    )
    return Trace(snapshots, power_db, summary, warning)


def _jump(snapshots: Snapshots, rate_hz: float) -> str:
    """Say how the paths change too much between snapshots, or return "" if they do not."""
    gains, delays_s, times_s = snapshots
    steps = (gains[1:] * gains[:-1].conj()).sum(axis=(1, 2))
    energies = np.abs(steps) * (np.diff(times_s) / times_s[-1])[:, None]
    moves = (
        np.abs(np.diff(delays_s[:, 0, 0], axis=0)) * rate_hz if len(delays_s) > 1 else 0 * energies
    )
    for sizes, largest, change in (
        (np.abs(np.angle(steps, deg=True)), _LARGEST_TURN_DEGREES, "turns by more than {}°"),
        (moves, _LARGEST_MOVE_SAMPLES, "moves by more than {} samples"),
    ):
        if energies.sum(where=sizes > largest * 1.001) > _HARMLESS_SHARE * energies.sum():
            return "a path " + change.format(largest)
    return ""
