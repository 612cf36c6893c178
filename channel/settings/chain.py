"""The settings that put several relays in a row."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from twrc.channel.settings.channel import ChannelSettings
from twrc.channel.settings.declaration import Real, Whole

MAX_RELAYS = 32


def split_list(value: Any) -> Any:
    """Read "1,2", "[1, 2]" and "1 2" as lists, and a lone number as a list of one."""
    if isinstance(value, str):
        return value.strip().strip("[]()").replace(",", " ").split()
    return [value] if isinstance(value, int | float) else value


class ChainSettings(ChannelSettings):
    """The number of relays, and the mean gain of each link between the nodes."""

    relays: Whole = Field(
        default=1, ge=1, le=MAX_RELAYS, description="Relays in a row between A and B."
    )
    link_gains_db: Annotated[tuple[Real, ...], BeforeValidator(split_list)] = Field(
        default=(), description="Each link's mean gain in dB, from A's side. Unset, all are 0."
    )

    @model_validator(mode="after")
    def _check_links(self) -> Self:
        gains, links = self.link_gains_db, self.relays + 1
        if gains and len(gains) != links:
            raise ValueError(
                f"link_gains_db has {len(gains)} values, but relays = {self.relays} makes "
                f"{links} links; give one for each"
            )
        if any(abs(gain) > 100 for gain in gains):
            raise ValueError("link_gains_db: each should be from -100 to 100")
        if self.chained and self.channel_trace is not None:
            raise ValueError(
                f"channel_trace cannot work with relays = {self.relays}: a trace holds two links"
            )
        if self.chained and (self.oversample or self.relay_antennas > 1):
            given = "oversample" if self.oversample else f"relay_antennas = {self.relay_antennas}"
            raise ValueError(
                f"{given} cannot work with relays = {self.relays}: the relays of a chain take one "
                "sample a symbol, from one antenna"
            )
        return self

    @property
    def chained(self) -> bool:
        """Whether there is more than the paper's one relay."""
        return self.relays > 1
