"""The settings of the link that carries the user's data."""

from pydantic import Field

from twrc.channel.settings.chain import ChainSettings
from twrc.channel.settings.declaration import Real, Whole

LINK_KEYS = ("datagram_retries", "datagram_ttl_ms", "delay_ms")


class LinkSettings(ChainSettings):
    """When the data link gives up on a datagram, and how much delay it adds to carried data."""

    datagram_retries: Whole | None = Field(
        default=None,
        ge=0,
        le=1000,
        description="How often a datagram's lost frame is sent again. Unset, until it arrives.",
    )
    datagram_ttl_ms: Real | None = Field(
        default=None, gt=0, le=3_600_000, description="The age at which a datagram is dropped."
    )
    delay_ms: Real = Field(
        default=0.0, ge=0, le=60_000, description="One-way delay that is added to carried data."
    )
