"""The settings that give the constellation: a modulation's name, or the user's own points."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from twrc.channel.settings.declaration import OneOf
from twrc.nodes.phy.mapping import CONSTELLATIONS
from twrc.nodes.phy.mapping.constellation import Constellation
from twrc.nodes.phy.mapping.own_points import Points, constellation_of, read_points
from twrc.nodes.settings.link import LinkSettings

CUSTOM = "custom"
"""The `modulation` of a scenario with `points`, so that no result names one that was not used."""


def with_one_constellation(keys: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Return `keys` without a `modulation` or `points` whose place one of the changes takes."""
    if "modulation" in changes and changes["modulation"] != CUSTOM:
        return {key: value for key, value in keys.items() if key != "points"}
    if "points" in changes and (
        not are_no_points(changes["points"]) or keys.get("modulation") == CUSTOM
    ):
        return {key: value for key, value in keys.items() if key != "modulation"}
    return keys


def are_no_points(value: Any) -> bool:
    """Return whether an unchecked value of `points` leaves that key unset."""
    try:
        return not read_points(value)
    except ValueError:
        return False


class ModulationSettings(LinkSettings):
    """The constellation that every transmitter uses."""

    modulation: Annotated[str, OneOf(CONSTELLATIONS)] = Field(
        default="qpsk", description="The constellation of every transmitter."
    )
    points: Annotated[Points, BeforeValidator(read_points)] = Field(
        default=(),
        description="Your own constellation, in the order of its labels, as in 1,1j,-1j,-1.",
        json_schema_extra={"metavar": "LIST"},
    )

    @model_validator(mode="before")
    @classmethod
    def _check_one_constellation(cls, keys: dict[str, Any]) -> dict[str, Any]:
        if "modulation" not in keys or are_no_points(keys.get("points")):
            return keys
        if keys["modulation"] != CUSTOM:
            raise ValueError("modulation cannot go with points, which takes its place")
        return {key: value for key, value in keys.items() if key != "modulation"}

    def model_post_init(self, context: Any, /) -> None:
        if self.points:
            self.__dict__["modulation"] = CUSTOM
        super().model_post_init(context)

    def replace(self, /, **changes: Any) -> Self:
        """Return a checked copy. A new `modulation` drops the `points`, and the other way round."""
        return type(self)(**with_one_constellation(self.given(), changes) | changes)

    @property
    def constellation(self) -> Constellation:
        """The points on the air, which have a mean energy of 1."""
        return constellation_of(self.points) if self.points else CONSTELLATIONS[self.modulation]

    @property
    def bits_per_symbol(self) -> int:
        return self.constellation.bits
