"""The paths of a scenario's links: their delays, their powers and the line of sight."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twrc.channel.air.multipath.profile_file import read_profile
from twrc.channel.air.multipath.taps import MAX_DELAY_SAMPLES
from twrc.channel.base.errors import InputError
from twrc.channel.settings.channel import ChannelSettings
from twrc.channel.settings.delay_profiles import DEFAULT_DELAY_SPREAD_NS, PROFILES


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


def paths_of(settings: ChannelSettings) -> Paths:
    """Return the paths that every link has. This reads a user's file, and refuses a wrong one."""
    name, unit_ns, understood = settings.multipath, 1.0, ""
    if profile := PROFILES.get(name):
        delays = np.array(profile.delays)
        unit_ns = settings.delay_spread_ns if profile.scalable else 1.0
        powers = 10 ** ((np.array(profile.powers_db) - max(profile.powers_db)) / 10)
    else:
        given = settings.delay_spread_ns != DEFAULT_DELAY_SPREAD_NS
        spread_ns = settings.delay_spread_ns if given else None
        delays, powers, understood = read_profile(Path(name), spread_ns)
    delays = delays * (unit_ns * settings.samples_per_s / 1e9)
    if (latest := delays.max() + settings.timing_offset) > MAX_DELAY_SAMPLES:
        raise InputError(
            f"multipath = {name}: its last path is {latest:,.0f} samples late at "
            f"{settings.samples_per_s:,.0f} samples a second; the limit is {MAX_DELAY_SAMPLES}"
        )
    order = np.argsort(delays, kind="stable")
    paths = Paths(delays[order], powers[order] / powers.sum(), understood=understood)
    if settings.fading == "none" and len(delays) > 1:
        return paths._replace(fixed=True)
    return paths.with_line_of_sight(settings.los_fraction)
