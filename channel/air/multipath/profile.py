"""The paths of a scenario's links, and the taps that stand for them."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twrc.channel.air.multipath.profile_file import read_profile
from twrc.channel.base.delay_profiles import PROFILES
from twrc.channel.base.errors import InputError
from twrc.channel.base.ofdm import FFT_SIZE, PREFIX, SUBCARRIERS
from twrc.channel.base.settings import MAX_TAPS, ChannelSettings

# A path between two samples needs this many taps on either side.
_SKIRT = 3


class Paths(NamedTuple):
    """delays: in samples, the earliest first. powers: their sum is 1."""

    delays: NDArray[np.float64]
    powers: NDArray[np.float64]


def paths_of(settings: ChannelSettings) -> Paths:
    """Return the paths that every link has. This reads a user's file, and refuses a wrong one."""
    name = settings.multipath
    if profile := PROFILES.get(name):
        delays, unit_ns = (
            np.array(profile.delays),
            settings.delay_spread_ns if profile.scalable else 1.0,
        )
        powers = 10 ** ((np.array(profile.powers_db) - max(profile.powers_db)) / 10)
    else:
        (delays, powers, _), unit_ns = read_profile(Path(name), None), 1.0
    delays = delays * (unit_ns * settings.samples_per_s / 1e9)
    if delays.max() + settings.timing_offset > (most := MAX_TAPS - 2 * _SKIRT - 2):
        raise InputError(
            f"multipath = {name}: its last path is {delays.max() + settings.timing_offset:,.0f} "
            f"samples late at {settings.samples_per_s:,.0f} samples a second; the limit is {most}"
        )
    order = np.argsort(delays, kind="stable")
    return Paths(delays[order], powers[order] / powers.sum())


def path_taps(settings: ChannelSettings, delays: NDArray[np.float64]) -> NDArray[np.complex128]:
    """Return (path, tap): the impulse response of a unit path at each delay."""
    late, flat = settings.timing_offset, settings.multipath == "flat"
    taps = np.zeros((len(delays), MAX_TAPS), np.complex128)
    if settings.waveform == "ofdm" and (not flat or (late % 1 and late < _SKIRT)):
        delays = delays + _SKIRT
    for row, delay in zip(taps, delays.round(9).tolist(), strict=True):
        whole, part = int(delay), delay % 1
        if settings.waveform != "ofdm" or not part:
            row[whole : whole + 2] = 1 - part, part
        else:
            # A lone path within the prefix stays within it, at some cost in accuracy at its end.
            last = PREFIX if flat and delay < PREFIX else max(math.ceil(delay) + _SKIRT, PREFIX)
            row[last - PREFIX : last + 1] = _fit(delay - (last - PREFIX))
    return taps[:, : np.flatnonzero(taps.any(axis=0))[-1] + 1]


def _fit(delay: float) -> NDArray[np.float64]:
    """Return taps 0 to 16 whose response on the subcarriers is nearest to that of a delay."""
    angles = 2 * np.pi / FFT_SIZE * np.array(SUBCARRIERS)
    responses = np.exp(-1j * np.outer(angles, np.arange(PREFIX + 1)))
    taps: NDArray[np.float64] = (np.linalg.pinv(responses) @ np.exp(-1j * angles * delay)).real
    return taps
