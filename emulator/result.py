"""The result of a run: a dictionary that is also strict JSON. docs/results.md lists its fields."""

import json
from typing import Any

FORMAT = 1

Result = dict[str, Any]


def to_json(result: Result) -> str:
    """Return a result as the text that `--json` prints."""
    return json.dumps(result, indent=2, allow_nan=False)
