"""The scenarios for which an earlier release stored wrong results.

Each correction that applies to a point becomes part of the point's name. A sweep therefore measures
such a point again, and never mixes results from before and after the correction.
"""

import hashlib

import numpy as np

from twrc.channel.air.description import describe_air
from twrc.channel.models.paths import paths_of
from twrc.channel.settings.delay_profiles import changes_own_k, own_k_db
from twrc.emulator.experiments.sweeps.repeats import repeated_lap
from twrc.emulator.scenario.scenario import Scenario

_NS_AND_DB = "delays in ns and powers in dB"


def first_corrections(scenario: Scenario) -> list[str]:
    """Return the corrections that the names of points have carried since the second release."""
    return ["moving lines of sight"] if scenario.fading == "rician" and scenario.doppler_hz else []


def corrected_name(name: str, scenario: Scenario) -> str:
    """Return a point's name, given the one under which earlier releases stored that point."""
    corrections = air_corrections(scenario.air) if scenario.air else multipath_corrections(scenario)
    if repeated_lap(scenario):
        corrections.append("repeated fades count once")
    text = ", ".join([name, *corrections])
    return hashlib.sha256(text.encode()).hexdigest() if corrections else name


def multipath_corrections(scenario: Scenario) -> list[str]:
    """Return the corrections of multipath that change this scenario's result."""
    if scenario.multipath == "flat":
        return []
    paths = paths_of(scenario)
    several = len(paths.delays) > 1
    fractional = (paths.delays.round(9) % 1).any() or scenario.timing_offset > 0
    in_ns_and_db = paths.understood.replace(" (assumed)", "") in ("", _NS_AND_DB)
    applies = {
        "aligned as a whole": several and scenario.phase == "aligned",
        "one fixed response": paths.fixed,
        "K over all paths": several and scenario.fading == "rician",
        "paths keep their power": scenario.waveform == "single" and fractional,
        "units of the profile": not in_ns_and_db,
        "spread after K": changes_own_k(scenario.multipath, scenario.fading, scenario.rician_k_db),
    }
    return [correction for correction, applied in applies.items() if applied]


def air_corrections(path: str) -> list[str]:
    """Return the corrections of the open air that change a run on this air file."""
    links = [link.keys for link in describe_air(path, {}).links]
    applies = {
        "shifted line of sight": any(k.doppler_hz and own_k_db(k.multipath) for k in links),
        "spread after K": any(changes_own_k(k.multipath, k.fading, k.rician_k_db) for k in links),
        "times that wrapped": any(map(_times_wrapped, {k.trace for k in links} - {None})),
    }
    return [correction for correction, applied in applies.items() if applied]


def _times_wrapped(trace: str) -> bool:
    """Whether a trace's times are integers whose span does not fit their own type."""
    with np.load(trace) as arrays:
        t = arrays["t"]
    return t.dtype.kind == "i" and int(t.max()) - int(t.min()) > np.iinfo(t.dtype).max
