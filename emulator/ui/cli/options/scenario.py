"""Options that several commands share. The scenario's are made from its declaration."""

import typing
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import click
from pydantic.fields import FieldInfo

from twrc.channel.base.declaration import OneOf
from twrc.emulator.scenario.file import load_scenario
from twrc.emulator.scenario.scenario import Scenario

Command = TypeVar("Command", bound=Callable[..., Any])

json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print the result alone, as JSON, on standard output."
)


def add_options(command: Command, options: Sequence[Callable[[Command], Command]]) -> Command:
    """Add options, which the help then lists in this order."""
    for option in reversed(options):
        command = option(command)
    return command


def scenario_options(command: Command) -> Command:
    """Add the SCENARIO.toml argument and one option per key. Values arrive as text, or None."""
    for key, field in reversed(Scenario.model_fields.items()):
        if field.json_schema_extra == {"option": False}:
            continue
        default = "" if field.default in (None, ()) else f"  [default: {_plain(field.default)}]"
        option = click.option(
            f"--{key.replace('_', '-')}",
            key,
            metavar=_metavar(field),
            help=f"{field.description}{default}",
        )
        command = option(command)
    path = click.Path(path_type=Path)
    return click.argument("path", metavar="[SCENARIO.toml]", required=False, type=path)(command)


def read_scenario(path: Path | None, options: dict[str, Any]) -> Scenario:
    """Return the scenario of a file, if there is one, and of the options, which win.

    The scenario's keys are taken out of `options`.
    """
    values = {key: options.pop(key, None) for key in Scenario.model_fields}
    given: dict[str, Any] = {key: value for key, value in values.items() if value is not None}
    return Scenario(**given) if path is None else load_scenario(path, **given)


def _plain(value: Any) -> str:
    if isinstance(value, tuple):
        return ",".join(map(_plain, value))
    return f"{value:g}" if isinstance(value, float) else str(value)


def _metavar(field: FieldInfo) -> str:
    if isinstance(extra := field.json_schema_extra, dict) and "metavar" in extra:
        return str(extra["metavar"])
    for mark in field.metadata:
        if isinstance(mark, OneOf):
            return "|".join(mark.names)
    if typing.get_origin(field.annotation) is typing.Literal:
        return "|".join(typing.get_args(field.annotation))
    return "TEXT" if isinstance(field.default, str) else "N"
