"""The paths of a scenario's links: their delays, their powers and the line of sight."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twrc.channel.base.errors import InputError
from twrc.channel.files.delay_profile import read_profile
from twrc.channel.models.taps import MAX_DELAY_SAMPLES
from twrc.channel.settings.channel import ChannelSettings
from twrc.channel.settings.delay_profiles import DEFAULT_DELAY_SPREAD_NS, PROFILES, changes_own_k
from twrc.channel.settings.line_of_sight import DEFAULT_RICIAN_K_DB, los_fraction


class Paths(NamedTuple):
    """The paths of a link, with the earliest first.

    delays: in samples, (path). powers: mean powers whose sum is 1, (path).
    los_fraction: the part of the first path's power that arrives by a line of sight.
    fixed: whether the paths keep their phases, and so form one response for the whole run.
    understood: for a user's file, the units in which it was read.
    """

    delays: NDArray[np.float64]
    powers: NDArray[np.float64]
    los_fraction: float = 0.0
    fixed: bool = False
    understood: str = ""

    @property
    def rms_delay_spread(self) -> float:
        """The standard deviation of the delay in samples, with the powers as weights."""
        return float(np.sqrt(np.cov(self.delays, aweights=self.powers, ddof=0)))

    def with_line_of_sight(self, fraction: float) -> "Paths":
        """Return these paths with a line of sight that carries `fraction` of the link's power.

        The fraction is K/(K+1), where K is the power of the line of sight over that of all
        scattered paths together (3GPP TR 38.901, section 7.7.6). The line of sight arrives with
        the first path, and the scattered paths share what is left in their old proportions.
        """
        if len(self.powers) == 1 or not fraction:
            return self._replace(los_fraction=fraction)
        powers = (1 - fraction) * self.powers
        powers[0] += fraction
        return self._replace(powers=powers, los_fraction=fraction / powers[0])


def load_paths(
    multipath: str,
    delay_spread_ns: float | None,
    sample_rate_hz: float,
    fading: str,
    rician_k_db: float | None,
) -> Paths:
    """Return a link's paths, for the keys of these names. None stands for a key's default.

    This reads a user's file, and refuses a wrong one.
    """
    unit_ns, understood, own_k_db = 1.0, "", None
    if profile := PROFILES.get(multipath):
        delays, own_k_db = np.array(profile.delays), profile.rician_k_db
        unit_ns = (delay_spread_ns or DEFAULT_DELAY_SPREAD_NS) if profile.scalable else 1.0
        powers = 10 ** ((np.array(profile.powers_db) - max(profile.powers_db)) / 10)
    else:
        delays, powers, understood = read_profile(Path(multipath), delay_spread_ns)
    delays = delays * (unit_ns * sample_rate_hz / 1e9)
    order = np.argsort(delays, kind="stable")
    paths = Paths(delays[order], powers[order] / powers.sum(), understood=understood)
    if own_k_db is not None and (fading != "rician" or rician_k_db is None):
        fraction = los_fraction("rician", own_k_db)
    elif fading == "none" and len(delays) > 1:
        fraction = 0.0
    else:
        fraction = los_fraction(fading, DEFAULT_RICIAN_K_DB if rician_k_db is None else rician_k_db)
    paths = paths.with_line_of_sight(fraction)._replace(fixed=fading == "none" and len(delays) > 1)
    if changes_own_k(multipath, fading, rician_k_db) and fraction < 1:
        # Another K changes the spread, so TR 38.901, section 7.7.6, scales the delays again.
        scale = unit_ns * sample_rate_hz / 1e9 / paths.rms_delay_spread
        return paths._replace(delays=paths.delays * scale)
    return paths


def paths_of(settings: ChannelSettings) -> Paths:
    """Return the paths that every link of a scenario has."""
    name, rate_hz = settings.multipath, settings.samples_per_s
    given = settings.delay_spread_ns != DEFAULT_DELAY_SPREAD_NS
    spread_ns = settings.delay_spread_ns if given else None
    paths = load_paths(name, spread_ns, rate_hz, settings.fading, settings.rician_k_db)
    if (latest := paths.delays[-1] + settings.timing_offset) > MAX_DELAY_SAMPLES:
        raise InputError(
            f"multipath = {name}: its last path is {latest:,.0f} samples late at "
            f"{rate_hz:,.0f} samples a second; the limit is {MAX_DELAY_SAMPLES}"
        )
    return paths
