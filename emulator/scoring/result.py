"""The result of a run: a dictionary that is also strict JSON. docs/results.md lists its fields."""

import json
from typing import Any

FORMAT = 1

Result = dict[str, Any]


def to_json(result: Result) -> str:
    """Return a result as the text that `--json` prints."""
    return json.dumps(result, indent=2, allow_nan=False)


def describe_change(change: dict[str, Any]) -> str:
    """Return "key = value, …" for a change, without its slot."""
    return ", ".join(f"{key} = {value}" for key, value in change.items() if key != "slot")


def modulation_name(scenario: dict[str, Any]) -> str:
    """Return the modulation of a result's scenario, with its code if it has one."""
    points = scenario.get("points")
    name = f"{len(points)} custom points" if points else str(scenario["modulation"])
    if scenario.get("code", "none") == "none":
        return name
    return f"{name} with {scenario['code']} {scenario['code_rate']}"


def fading_name(scenario: dict[str, Any]) -> str:
    """Return the fading model of a result's scenario, or "traced" if it uses a channel trace."""
    if scenario.get("air"):
        return "open-air"
    return "traced" if scenario["channel_trace"] else str(scenario["fading"])
