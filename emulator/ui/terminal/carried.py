"""The lines of the summary that describe the user's own data."""

from twrc.emulator.scoring.result import Result
from twrc.nodes.settings.link import LINK_KEYS, LinkSettings

_DIRECTIONS = {"a_to_b": "A to B", "b_to_a": "B to A"}


def carried_notes(result: Result) -> list[str]:
    """Return a line for each direction that carried or dropped something."""
    notes = []
    for direction, carried in result.get("carried", {}).items():
        drops = [f"{n:,} {why.replace('_', ' ')}" for why, n in carried["drops"].items() if n]
        note = f"{_DIRECTIONS[direction]} carried {carried['bytes']:,} bytes"
        if carried["datagrams"]:
            note += f", {carried['datagrams']:,} datagram{'s' * (carried['datagrams'] > 1)}"
        if delay := carried["delay_ms"]:
            note += f"; delay {delay['median']:,g} ms (median), {delay['max']:,g} ms at most"
        if drops:
            note += f"; dropped: {', '.join(drops)}"
        if carried["bytes"] or carried["datagrams"] or drops:
            notes.append(note)
    return notes or _idle_keys(result)


def _idle_keys(result: Result) -> list[str]:
    """Warn of each key that was set for the user's data, in a run that carried none."""
    defaults = {key: LinkSettings.model_fields[key].default for key in LINK_KEYS}
    settings = result["scenario"], *result["changes"]
    return [
        f"{key} had no effect: it acts on your own data, and none was carried"
        for key, default in defaults.items()
        if any(keys.get(key, default) != default for keys in settings)
    ]
