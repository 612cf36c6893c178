"""The scenarios for which an earlier release stored wrong results.

Each correction that applies to a point becomes part of the point's name. A sweep therefore measures
such a point again, and never mixes results from before and after the correction.
"""

import hashlib

from twrc.channel.air.multipath.profile import paths_of
from twrc.emulator.scenario.scenario import Scenario

_NS_AND_DB = "delays in ns and powers in dB"


def first_corrections(scenario: Scenario) -> list[str]:
    """Return the corrections that the names of points have carried since the second release."""
    return ["moving lines of sight"] if scenario.fading == "rician" and scenario.doppler_hz else []


def corrected_name(name: str, scenario: Scenario) -> str:
    """Return a point's name, given the one under which earlier releases stored that point."""
    corrections = multipath_corrections(scenario)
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
    }
    return [correction for correction, applied in applies.items() if applied]
