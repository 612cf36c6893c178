"""The limits of information theory, drawn beside the loss that a sweep measured."""

from typing import Any

from twrc.channel.base.errors import InputError
from twrc.emulator.experiments.sweeps.curves import Curves, applies, has_own_name
from twrc.emulator.experiments.sweeps.point import Row
from twrc.emulator.experiments.theory import outage
from twrc.emulator.scenario.scenario import Scenario

_LOOKS = {
    "cut_set": {"label": "cut-set outage", "linestyle": "-"},
    "decode": {"label": "decode outage", "linestyle": "--"},
    "amplify": {"label": "amplify outage", "linestyle": ":"},
}
# The limits do not depend on these keys. A CSV holds a seed as a float, which may be inexact.
_IGNORED = "protocol", "protocol_options", "forward", "seed"


def draw_outage(axes: Any, curves: Curves) -> None:
    """Draw the three curves of `twrc.theory.outage`, which must be the same for all the rows."""
    limits: dict[Any, dict[str, float]] = {}
    for row in (row for curve in curves.all for row in curve):
        if has_own_name(row) or not applies(row, curves.axis):
            continue
        own = outage(_scenario_of(row))
        if limits.setdefault(curves.place(row), own) != own:
            raise InputError(
                "outage = True: these curves have different limits, since they differ in their "
                "rate or their SNR; plot them apart"
            )
    places = sorted(limits) if curves.numeric else list(limits)
    for field, look in _LOOKS.items():
        shares = [limits[place][field] or float("nan") for place in places]
        marker = "_" * (len(places) == 1 or not curves.joined)
        axes.plot(places, shares, color="black", linewidth=0.8, marker=marker, zorder=1, **look)


def _scenario_of(row: Row) -> Scenario:
    if row.get("ebn0_db") is None or row.get("fading") is None:
        raise InputError("outage = True needs a sweep's rows with all their settings")
    keys = {key: row.get(key) for key in Scenario.model_fields if key not in _IGNORED}
    if keys["events"]:  # A CSV holds them as text that cannot be read back.
        raise InputError("outage = True cannot go with events")
    keys["code_rate"] = keys["code_rate"] or "1/2"  # With a rate, no code of the user's is loaded.
    return Scenario(**{key: value for key, value in keys.items() if value is not None})
