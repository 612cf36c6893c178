"""Writing an air's description as the text of an air file."""

from collections.abc import Mapping
from typing import Any

import tomli_w

from twrc.channel.air.description import AirDescription
from twrc.channel.air.events import Event


def air_text(air: AirDescription, files: Mapping[str, str]) -> str:
    """Return the air as TOML. `files` gives the name to write for each profile and trace."""
    keys = air._replace(events=()).as_json()
    keys["nodes"] = {name: _given(node) for name, node in keys["nodes"].items()}
    keys["links"] = [
        _given(link | {key: files.get(link[key], link[key]) for key in ("trace", "multipath")})
        for link in keys["links"]
    ]
    return tomli_w.dumps(_given(keys)) + "".join(map(event_text, air.events))


def event_text(event: Event) -> str:
    """Return the table of an event, which can be appended to an air file."""
    table = {key: "off" if value is None else value for key, value in event.as_json().items()}
    return f"\n[[events]]\n{tomli_w.dumps(table)}"


def _given(table: Mapping[str, Any]) -> dict[str, Any]:
    """TOML has no null, so such a key is left out."""
    return {key: value for key, value in table.items() if value is not None}
