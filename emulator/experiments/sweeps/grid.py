"""Lists and ranges of settings, and the scenarios that they span."""

import itertools
import math
import reprlib
from collections.abc import Iterable
from decimal import Context, Decimal, DecimalException, localcontext
from typing import Any

import numpy as np

from twrc.channel.base.errors import InputError
from twrc.emulator.scenario.scenario import Scenario

MAX_POINTS = 10_000
MAX_TEXT = 2**20


def expand(fixed: dict[str, Any], given: dict[str, Any]) -> tuple[list[str], list[Scenario]]:
    """Return the keys that take several values, and a scenario for each combination.

    given: for each key one value, an iterable, or text as on the command line. It wins over fixed.
    """
    axes = {key: _values(key, value) for key, value in given.items()}
    if math.prod(map(len, axes.values())) > MAX_POINTS:
        raise InputError(f"a sweep may have at most {MAX_POINTS:,} points")
    combinations = (dict(zip(axes, v, strict=True)) for v in itertools.product(*axes.values()))
    varying = [key for key, values in axes.items() if len(values) > 1]
    checked = (_point(fixed | changes, varying) for changes in combinations)
    first, *rest = {repr(scenario): scenario for scenario in checked}.values()
    swept = [key for key in axes if any(getattr(s, key) != getattr(first, key) for s in rest)]
    return swept, [first, *rest]


def _point(keys: dict[str, Any], varying: list[str]) -> Scenario:
    try:
        return Scenario(**keys)
    except InputError as error:
        if len(varying) < 2 or not any(key in str(error) for key in varying):
            raise
        point = ", ".join(f"{key} = {str(keys[key])[:40]}" for key in varying)
        raise InputError(f"a sweep has every combination, and at {point}: {error}") from None


def _values(key: str, given: Any) -> list[Any]:
    field = Scenario.model_fields.get(key)
    holds_list = field is not None and isinstance(field.default, tuple)
    if isinstance(given, str) and len(given) > MAX_TEXT:
        raise InputError(f"{key} is longer than the limit of {MAX_TEXT:,} characters")
    if isinstance(given, np.ndarray) and given.ndim:
        given = given[: MAX_POINTS + 1]
    if isinstance(given, np.ndarray | np.generic):
        given = given.tolist()
    if isinstance(given, str) and holds_list:
        return given.split(";")
    if isinstance(given, str):
        return _at_most(key, (v for item in given.split(",") for v in _range(key, item.strip())))
    if not isinstance(given, Iterable):
        return [given]
    values = _at_most(key, (v.item() if isinstance(v, np.generic) else v for v in given))
    if holds_list and all(isinstance(value, int | float | dict) for value in values):
        return [values]
    if not values:
        raise InputError(f"{key} has no values")
    return values


def _range(key: str, text: str) -> Iterable[str]:
    """Read START:STOP[:STEP], which includes STOP. Decimals keep 0.1 + 0.2 at 0.3."""
    parts = text.replace("−", "-").split(":")
    if len(parts) == 1 or key in ("protocol", "channel_trace"):
        return [text]
    try:
        with localcontext(Context(prec=28)):  # The caller's own precision is not meant for this.
            start, stop, step = map(Decimal, parts if len(parts) > 2 else [*parts, "1"])
            steps = (stop - start) / step
            if steps.is_finite() and step.is_finite() and steps >= 0:
                count = int(min(steps, Decimal(MAX_POINTS))) + 1
                start, step = +start, +step  # Rounds them, so that long ones cost no time.
                return [str(start + index * step) for index in range(count)]
    except (ValueError, DecimalException):
        pass
    raise InputError(
        f"{key} = {reprlib.repr(text)}: a range is START:STOP:STEP, "
        "with a step that leads from START to STOP"
    )


def _at_most(key: str, values: Iterable[Any]) -> list[Any]:
    taken = list(itertools.islice(values, MAX_POINTS + 1))
    if len(taken) > MAX_POINTS:
        raise InputError(
            f"{key} has too many values: a sweep may have at most {MAX_POINTS:,} points"
        )
    return taken
