"""Options that several commands share. Those for scenario keys are generated from `Scenario`."""

import logging
import typing
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import click
from pydantic.fields import FieldInfo

from twrc.channel.base.errors import InputError
from twrc.channel.settings.channel import REPLACED_BY_AIR
from twrc.channel.settings.declaration import OneOf
from twrc.emulator.scenario.file import load_scenario
from twrc.emulator.scenario.scenario import Scenario
from twrc.nodes.plugins.naming import read_option_text

log = logging.getLogger(__name__)

Command = TypeVar("Command", bound=Callable[..., Any])

_VALUE_MAY_BE_LEFT_OUT: dict[str, Any] = {"is_flag": False, "flag_value": "true"}

json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print the result alone, as JSON, on standard output."
)


def _read_pairs(_: click.Context, __: click.Parameter, texts: tuple[str]) -> dict[str, str] | None:
    pairs: dict[str, str] = {}
    for text in texts:
        spelling, equals, value = text.partition("=")
        name = spelling.strip().replace("-", "_")
        if not equals:
            raise InputError(f"--protocol-option {text[:60]!r} should be NAME=VALUE, as in bias=2")
        if name in pairs:
            raise InputError(f"--protocol-option names {name[:60]!r} twice")
        pairs[name] = value
    return pairs or None


protocol_option = click.option(
    "--protocol-option",
    "protocol_options",
    metavar="NAME=VALUE",
    multiple=True,
    callback=_read_pairs,
    help=Scenario.model_fields["protocol_options"].description,
)

code_option = click.option(
    "--code", metavar="module:Class", help="Load this code of your own, which the run uses."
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
        if key == "protocol_options":
            command = protocol_option(command)
            continue
        default = "" if field.default in (None, ()) else f"  [default: {_plain(field.default)}]"
        option = click.option(
            f"--{key.replace('_', '-')}",
            key,
            metavar=_metavar(field),
            help=f"{field.description}{default}",
            **(_VALUE_MAY_BE_LEFT_OUT if field.annotation is bool else {}),
        )
        command = option(command)
    path = click.Path(path_type=Path)
    return click.argument("path", metavar="[SCENARIO.toml]", required=False, type=path)(command)


def read_scenario(path: Path | None, options: dict[str, Any]) -> Scenario:
    """Return the scenario from the file, if there is one, with the options overriding its keys.

    The scenario's keys are removed from `options`. With --web, only --slots sets the run's length,
    since a file's `slots` would end the run before anyone has looked at the page.
    """
    values = {key: options.pop(key, None) for key in Scenario.model_fields}
    given: dict[str, Any] = {key: value for key, value in values.items() if value is not None}
    if texts := given.get("protocol_options"):
        given["protocol_options"] = {name: read_option_text(text) for name, text in texts.items()}
    scenario = Scenario(**given) if path is None else load_scenario(path, **given)
    if scenario.air and (ignored := [key for key in given if key in REPLACED_BY_AIR]):
        raise InputError(f"{ignored[0]} cannot go with air, whose file takes its place")
    if options.get("web") and scenario.slots and "slots" not in given:
        log.warning("--web sets aside the file's slots = %d; --slots ends the run", scenario.slots)
        return scenario.replace(slots=None)
    return scenario


def _plain(value: Any) -> str:
    if isinstance(value, tuple):
        return ",".join(map(_plain, value))
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:g}" if isinstance(value, float) else str(value)


def _metavar(field: FieldInfo) -> str:
    if isinstance(extra := field.json_schema_extra, dict) and "metavar" in extra:
        return str(extra["metavar"])
    for mark in field.metadata:
        if isinstance(mark, OneOf):
            return "|".join(mark.names)
    if typing.get_origin(field.annotation) is typing.Literal:
        return "|".join(typing.get_args(field.annotation))
    if field.annotation is bool:
        return "[true|false]"
    return "TEXT" if isinstance(field.default, str) else "N"
