"""How a setting is declared and checked, and how a wrong one is explained."""

import difflib
import math
import reprlib
from collections.abc import Iterable
from typing import Annotated, Any, Self

import pydantic
from pydantic import BeforeValidator
from pydantic_core import core_schema

from twrc.channel.base.errors import InputError
from twrc.channel.base.limits import check_sizes


def _fold_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _read_number(value: Any) -> Any:
    """Accept a number in any spelling ("20", "1e5", "inf"), but neither true nor NaN."""
    if isinstance(value, str):
        text = value.strip().replace("−", "-")
        try:
            value = int(text) if text.lstrip("+-").isdecimal() else float(text)
        except ValueError:
            raise ValueError("should be a number") from None
    if isinstance(value, bool) or (isinstance(value, float) and math.isnan(value)):
        raise ValueError("should be a number")
    return value


AnyCase = BeforeValidator(_fold_case)
Whole = Annotated[int, BeforeValidator(_read_number)]
Real = Annotated[float, BeforeValidator(_read_number)]


class OneOf:
    """Marks a text setting that is one of a table's names, in any letter case."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = list(names)

    def __get_pydantic_core_schema__(self, _source: Any, _handler: Any) -> core_schema.CoreSchema:
        names = core_schema.literal_schema(self.names)
        return core_schema.no_info_before_validator_function(_fold_case, names)


class Declared(pydantic.BaseModel):
    """The base class of all settings. They are immutable, and checked when they are made.

    A wrong value or an unknown key raises an InputError whose one line names the key.
    """

    model_config = pydantic.ConfigDict(
        frozen=True, extra="forbid", validate_default=True, defer_build=True
    )

    def __init__(self, /, **values: Any) -> None:
        check_sizes(values)
        try:
            super().__init__(**values)
        except pydantic.ValidationError as error:
            raise InputError(_explain(type(self), error)) from None

    def replace(self, /, **changes: Any) -> Self:
        """Return a checked copy with some keys changed."""
        return type(self)(**{**dict(self), **changes})

    def as_json(self) -> dict[str, Any]:
        """Return every key as strict JSON, in which an infinity is the text "inf" or "-inf"."""
        return {key: strict_json(value) for key, value in self.model_dump().items()}


def strict_json(value: Any) -> Any:
    """Return `value` with tuples as lists and infinities as text."""
    if isinstance(value, dict):
        return {key: strict_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict_json(item) for item in value]
    return str(value) if isinstance(value, float) and math.isinf(value) else value


def _explain(model: type[pydantic.BaseModel], error: pydantic.ValidationError) -> str:
    problem = error.errors()[0]
    cause = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if not problem["loc"]:
        return cause
    key = str(problem["loc"][0])
    if problem["type"] != "extra_forbidden":
        return f"{key} = {reprlib.repr(problem['input'])}: {cause}"
    spelled = "ebn0_db" if "snr" in key.lower() else key[:60].lower()
    close = difflib.get_close_matches(spelled, model.model_fields, n=1)
    hint = f'; did you mean "{close[0]}"?' if close else ""
    return f'unknown key "{repr(key[:60])[1:-1]}"{hint}'
