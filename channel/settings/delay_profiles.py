"""3GPP's delay profiles: TS 36.104 annex B.2, and TR 38.901 tables 7.7.2-1 to 7.7.2-5."""

import math
import os
from typing import Any, NamedTuple

DEFAULT_DELAY_SPREAD_NS = 300.0


class DelayProfile(NamedTuple):
    """The delay and the mean power of each scattered path of a link.

    The delays are in ns, unless `scalable` is set: then they are multiples of `delay_spread_ns`.
    A profile may have a line of sight of its own, which arrives with the first path.
    """

    delays: tuple[float, ...]
    powers_db: tuple[float, ...]
    scalable: bool = False
    line_of_sight_db: float | None = None

    @property
    def rician_k_db(self) -> float | None:
        """The power of its own line of sight over that of all scattered paths together."""
        if self.line_of_sight_db is None:
            return None
        scattered = sum(10 ** (power_db / 10) for power_db in self.powers_db)
        return round(self.line_of_sight_db - 10 * math.log10(scattered), 3)


# fmt: off
PROFILES = {
    "flat": DelayProfile((0,), (0,)),
    "epa": DelayProfile(
        (0, 30, 70, 90, 110, 190, 410),
        (0, -1, -2, -3, -8, -17.2, -20.8),
    ),
    "eva": DelayProfile(
        (0, 30, 150, 310, 370, 710, 1090, 1730, 2510),
        (0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9),
    ),
    "etu": DelayProfile(
        (0, 50, 120, 200, 230, 500, 1600, 2300, 5000),
        (-1, -1, -1, 0, 0, 0, -3, -5, -7),
    ),
    "tdl-a": DelayProfile(
        (0, 0.3819, 0.4025, 0.5868, 0.461, 0.5375, 0.6708, 0.575, 0.7618, 1.5375, 1.8978, 2.2242,
         2.1718, 2.4942, 2.5119, 3.0582, 4.081, 4.4579, 4.5695, 4.7966, 5.0066, 5.3043, 9.6586),
        (-13.4, 0, -2.2, -4, -6, -8.2, -9.9, -10.5, -7.5, -15.9, -6.6, -16.7, -12.4, -15.2, -10.8,
         -11.3, -12.7, -16.2, -18.3, -18.9, -16.6, -19.9, -29.7),
        scalable=True,
    ),
    "tdl-b": DelayProfile(
        (0, 0.1072, 0.2155, 0.2095, 0.287, 0.2986, 0.3752, 0.5055, 0.3681, 0.3697, 0.57, 0.5283,
         1.1021, 1.2756, 1.5474, 1.7842, 2.0169, 2.8294, 3.0219, 3.6187, 4.1067, 4.279, 4.7834),
        (0, -2.2, -4, -3.2, -9.8, -1.2, -3.4, -5.2, -7.6, -3, -8.9, -9, -4.8, -5.7, -7.5, -1.9,
         -7.6, -12.2, -9.8, -11.4, -14.9, -9.2, -11.3),
        scalable=True,
    ),
    "tdl-c": DelayProfile(
        (0, 0.2099, 0.2219, 0.2329, 0.2176, 0.6366, 0.6448, 0.656, 0.6584, 0.7935, 0.8213, 0.9336,
         1.2285, 1.3083, 2.1704, 2.7105, 4.2589, 4.6003, 5.4902, 5.6077, 6.3065, 6.6374, 7.0427,
         8.6523),
        (-4.4, -1.2, -3.5, -5.2, -2.5, 0, -2.2, -3.9, -7.4, -7.1, -10.7, -11.1, -5.1, -6.8, -8.7,
         -13.2, -13.9, -13.9, -15.8, -17.1, -16, -15.7, -21.6, -22.8),
        scalable=True,
    ),
    "tdl-d": DelayProfile(
        (0, 0.035, 0.612, 1.363, 1.405, 1.804, 2.596, 1.775, 4.042, 7.937, 9.424, 9.708, 12.525),
        (-13.5, -18.8, -21, -22.8, -17.9, -20.1, -21.9, -22.9, -27.8, -23.6, -24.8, -30, -27.7),
        scalable=True,
        line_of_sight_db=-0.2,
    ),
    "tdl-e": DelayProfile(
        (0, 0.5133, 0.544, 0.563, 0.544, 0.7112, 1.9092, 1.9293, 1.9589, 2.6426, 3.7136, 5.4524,
         12.0034, 20.6519),
        (-22.03, -15.8, -18.1, -19.8, -22.9, -22.4, -18.6, -20.8, -22.6, -22.3, -25.6, -20.2,
         -29.8, -29.2),
        scalable=True,
        line_of_sight_db=-0.03,
    ),
}
# fmt: on


def profile_name(value: object) -> str | None:
    """Return the name of the built-in profile that a setting spells, if it does."""
    name = value.strip().lower().replace("_", "-") if isinstance(value, str) else None
    return name if name in PROFILES else None


def own_k_db(multipath: str) -> float | None:
    """Return the K of a profile that has a line of sight of its own, or None for any other."""
    return PROFILES[multipath].rician_k_db if multipath in PROFILES else None


def changes_own_k(multipath: str, fading: str, rician_k_db: float | None) -> bool:
    """Whether these keys give another K to a profile that has a line of sight of its own."""
    own = own_k_db(multipath)
    return own is not None and fading == "rician" and rician_k_db not in (None, own)


def read_multipath(value: Any) -> str:
    """Return the `multipath` setting as a built-in profile's name, or else as a file's."""
    path = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(path, str) or not path.strip() or "\0" in path:
        raise ValueError(f"should be one of {', '.join(PROFILES)}, or a CSV or JSON file")
    return profile_name(value) or path
