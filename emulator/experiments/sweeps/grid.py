"""Expanding a sweep's lists and ranges of settings into a scenario for each combination."""

import functools
import itertools
import math
import re
import reprlib
from collections.abc import Callable, Iterable, Mapping, Set
from decimal import Context, Decimal, DecimalException, localcontext
from typing import Any

import numpy as np

from twrc.channel.base.errors import InputError
from twrc.emulator.experiments.sweeps.point import is_measure
from twrc.emulator.scenario.file import overridden
from twrc.emulator.scenario.scenario import Scenario, is_built_in
from twrc.nodes.phy.mapping.own_points import is_point
from twrc.nodes.plugins.naming import read_option_text
from twrc.nodes.settings.cycles import CYCLES, EVERY_SLOT
from twrc.nodes.settings.modulation import are_no_points
from twrc.nodes.settings.radio import DIGITAL_PROTOCOLS

MAX_POINTS = 10_000
MAX_TEXT = 2**20

_OPTIONS = "protocol_options"


def expand(fixed: dict[str, Any], given: dict[str, Any]) -> tuple[list[str], list[Scenario]]:
    """Return the columns that take several values, and a scenario for each combination.

    `fixed` holds the keys of the base scenario, and `given` overrides them. Each key in `given` has
    one value, an iterable of values, or text as on the command line.
    """
    axes = {
        key: _option_tables(value) if key == _OPTIONS else _values(key, value)
        for key, value in given.items()
    }
    if math.prod(map(len, axes.values())) > MAX_POINTS:
        raise InputError(f"a sweep may have at most {MAX_POINTS:,} points")
    combinations: Iterable[dict[str, Any]]
    combinations = (dict(zip(axes, v, strict=True)) for v in itertools.product(*axes.values()))
    varying = [key for key, values in axes.items() if len(values) > 1]
    protocols = axes.get("protocol", [])
    mixed = not all(map(is_built_in, protocols))
    if any(map(are_no_points, axes.get("points", ()))):
        combinations = map(_named_or_own, combinations)
    points = _with_baselines([_joined(fixed, changes, mixed) for changes in combinations])
    checked = [_point(keys, varying) for keys in points]
    _check_names(checked)
    first, *rest = {repr(scenario): scenario for scenario in checked}.values()
    swept = [key for key in axes if any(getattr(s, key) != getattr(first, key) for s in rest)]
    if "points" in swept and "modulation" in swept:
        swept.remove("modulation")  # Where there are no points, their column names the modulation.
    if _OPTIONS in swept:
        at = swept.index(_OPTIONS)
        swept[at : at + 1] = _swept_options([first, *rest])
    return swept, [first, *rest]


def option_column(name: str) -> str:
    """Return the column name for a protocol's option, with a prefix if the plain name is taken."""
    taken = name in Scenario.model_fields or is_measure(name)
    return f"{_OPTIONS}.{name}" if taken else name


def option_values(name: str, text: str) -> list[Any]:
    """Read an option from the command line: a list, ranges of numbers, or JSON."""
    if not isinstance(whole := read_option_text(text), str):
        return whole if isinstance(whole, list) else [whole]
    if whole != text:  # It was in quotes.
        return [whole]
    items = (item.strip() for item in text.split(","))
    texts = (v for item in items for v in (_range(name, item) if _is_numeric(item) else [item]))
    return [read_option_text(each) for each in _at_most(name, texts)]


def _option_tables(given: Any) -> list[Any]:
    """Return a dict of options for each combination. A list of dicts is taken as it is."""
    if not isinstance(given, Mapping):
        return _values(_OPTIONS, given) if isinstance(given, list | tuple) else [given]
    axes = []
    for name, value in given.items():
        if isinstance(value, str) and re.search("[,:]", value) and _is_numeric(value):
            axes.append(option_values(name, value))
        else:
            is_one = isinstance(value, str | Mapping)
            axes.append([value] if is_one else _values(f"{_OPTIONS}.{name}", value))
    tables = (dict(zip(given, values, strict=True)) for values in itertools.product(*axes))
    return _at_most(_OPTIONS, tables)


def _is_numeric(text: str) -> bool:
    return re.fullmatch(r"[-−+\d\s.,:eE]+", text) is not None and any(map(str.isdigit, text))


def _named_or_own(changes: dict[str, Any]) -> dict[str, Any]:
    """Let `modulation` apply only where `points` is empty, so that a sweep can compare the two."""
    if are_no_points(changes["points"]):
        return changes
    return {key: value for key, value in changes.items() if key != "modulation"}


def _joined(fixed: dict[str, Any], changes: dict[str, Any], mixed: bool) -> dict[str, Any]:
    """Return one point's keys. `mixed` says that the sweep includes a user's protocol.

    The options are then meant for that protocol, so a built-in one is measured once, without them.
    """
    if mixed and is_built_in(changes.get("protocol")):
        changes = changes | {_OPTIONS: {}}
    return overridden(fixed, changes)


def _with_baselines(points: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Give one protocol to all the points of a schedule that leaves it nothing to decide.

    Such a schedule is then measured once, where it would otherwise refuse some of the protocols.
    A sweep in which no point could run those protocols is left as it is, and so is refused.
    """
    precodes = functools.cache(_precodes)
    idle = [keys for keys in points if _leaves_no_choice(keys, precodes)]
    if len(idle) == len(points):
        return points
    protocols = [_word(keys, "protocol") for keys in idle]
    baseline: dict[str, Any] = {}
    if any(name not in DIGITAL_PROTOCOLS for name in protocols):
        usable = (name for name in protocols if name in DIGITAL_PROTOCOLS)
        baseline = {"protocol": next(usable, DIGITAL_PROTOCOLS[0]), _OPTIONS: {}}
    for keys in idle:
        keys |= baseline
        if _word(keys, "schedule") in CYCLES and _word(keys, "forward") == "demodulate":
            keys["forward"] = "decode"
    return points


def _leaves_no_choice(keys: dict[str, Any], precodes: Callable[[Any], bool]) -> bool:
    """Return whether the relay hears each source alone, and the sources do not precode.

    Under dnc, a user's class still decides.
    """
    if (schedule := _word(keys, "schedule")) == "dnc":
        return is_built_in(_word(keys, "protocol"))
    return CYCLES.get(schedule, EVERY_SLOT).separate and not precodes(keys.get("protocol", "hdmf"))


def _precodes(protocol: Any) -> bool:
    """Return whether an unchecked value names a user's protocol that has a `precode` method."""
    if is_built_in(protocol):
        return False
    from twrc.nodes.relay.user_protocol import UserProtocol

    return UserProtocol(Scenario(protocol=protocol).protocol, construct=False).precodes


def _word(keys: dict[str, Any], key: str) -> str:
    """Return the unchecked value of a key as a scenario would spell it."""
    return str(keys.get(key, Scenario.model_fields[key].default)).strip().lower()


def _swept_options(scenarios: list[Scenario]) -> list[str]:
    tables = [each.protocol_options for each in scenarios if not is_built_in(each.protocol)]
    names = dict.fromkeys(name for table in tables for name in table)
    return [option_column(n) for n in names if len({repr(t.get(n)) for t in tables}) > 1]


def _check_names(scenarios: list[Scenario]) -> None:
    classes: dict[str, type | None] = {}
    for key, name in (named for each in scenarios for named in each.user_classes.items()):
        if classes.setdefault(name, name.given) is not name.given:
            raise InputError(
                f"two {key}s are called {name}, so their rows could not be told apart; "
                "rename one" + ", or use protocol_options" * (key == "protocol")
            )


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
    if key == "points" and not isinstance(given, str):
        return _constellations(given)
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


def _constellations(given: Any) -> list[Any]:
    """Return the values of `points`. A list of numbers or of [i, q] pairs is one constellation."""
    if not isinstance(given, Iterable) or isinstance(given, Mapping | Set):
        return [given]
    items = _at_most("points", given)
    return [items] if all(map(is_point, items)) else items


def _range(key: str, text: str) -> Iterable[str]:
    """Read START:STOP[:STEP], which includes STOP. Decimals keep 0.1 + 0.2 at 0.3."""
    parts = text.replace("−", "-").split(":")
    if len(parts) == 1 or key in ("protocol", "code", "channel_trace", "multipath", "air"):
        return [text]
    try:
        with localcontext(Context(prec=28)):  # Ignore any precision that the caller has set.
            start, stop, step = map(Decimal, parts if len(parts) > 2 else [*parts, "1"])
            steps = (stop - start) / step
            if steps.is_finite() and step.is_finite() and steps >= 0:
                count = int(min(steps, Decimal(MAX_POINTS))) + 1
                start, step = +start, +step  # Unary plus rounds, so very long numbers stay fast.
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
