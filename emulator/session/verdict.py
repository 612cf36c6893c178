"""Whether a run that has ended measured anything."""

from twrc.channel.topology import name_roles
from twrc.emulator.scoring.result import Result

_ADVICE = "a node that has failed says why in its own output, and speed = max waits for a slow one"


def why_nothing_was_scored(result: Result) -> str:
    """Return the reason why a result is no measure of the link, or "" if it is one.

    A run that was stopped early is not judged, since its result says that it is not complete.
    """
    slots = result["slots"]
    if not result["complete"]:
        return ""
    if absent := [role for role, count in result["absent_slots"].items() if count >= slots]:
        return (
            f"the run scored nothing: it went on without {name_roles(absent)} in all its "
            f"{slots:,} slots; {_ADVICE}"
        )
    if result["total"]["offered"]:
        return ""
    if result["total"]["missed"]:
        return f"the run scored nothing: every frame met an absent node; {_ADVICE}"
    return (
        f"the run scored nothing: no frame was delivered or lost in its {slots:,} slots; "
        "give it more slots, or more traffic"
    )
