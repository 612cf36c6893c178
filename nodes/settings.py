"""The settings of the radios."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from twrc.channel.declaration import AnyCase
from twrc.channel.settings import ChannelSettings

BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2, "8psk": 3, "16qam": 4}
DIGITAL_PROTOCOLS = ("hdmf", "pnc", "dmf")
PROTOCOLS = (*DIGITAL_PROTOCOLS, "anc", "hdmf-plus")

CRC_BYTES = 4
TAG_BYTES = 3
LINK_HEADER_BYTES = 5
# Room for the link's greeting: its kind and two slot numbers.
MIN_BODY_BYTES = 9


class RadioSettings(ChannelSettings):
    """Everything that a node learns from the channel when it joins."""

    protocol: str = Field(
        default="hdmf", description=f"The relay's protocol: {', '.join(PROTOCOLS)} or module:Class."
    )
    modulation: Annotated[Literal["bpsk", "qpsk", "8psk", "16qam"], AnyCase] = Field(
        default="qpsk", description="The constellation of all three transmitters."
    )
    llr: Annotated[Literal["exact", "max-log"], AnyCase] = Field(
        default="exact",
        description="Likelihood ratios from whole sums, or from their largest terms.",
    )

    @field_validator("protocol", mode="before")
    @classmethod
    def _read_protocol(cls, value: Any) -> str:
        name = str(value).strip()
        if name.lower() in PROTOCOLS:
            return name.lower()
        if re.fullmatch(r"\w[\w.]{0,200}:\w{1,100}", name):
            return name
        raise ValueError(f"should be one of {', '.join(PROTOCOLS)}, or module:Class")

    @model_validator(mode="after")
    def _check_frame(self) -> Self:
        if self.body_bytes < MIN_BODY_BYTES:
            needed = self.frame_bytes - self.body_bytes + MIN_BODY_BYTES
            raise ValueError(
                f"symbols = {self.symbols}: too short for the frame's header and CRC; "
                f"{self.modulation} needs at least {-(-8 * needed // self.bits_per_symbol)} symbols"
            )
        return self

    @property
    def bits_per_symbol(self) -> int:
        return BITS_PER_SYMBOL[self.modulation]

    @property
    def tells_uplink(self) -> bool:
        return self.protocol not in DIGITAL_PROTOCOLS

    @property
    def frame_bytes(self) -> int:
        """Whole bytes in a frame. Bits left over are filler."""
        return self.symbols * self.bits_per_symbol // 8

    @property
    def tag_bytes(self) -> int:
        """Bytes that say in which slots a frame went up. Only a relay that queues needs them."""
        return TAG_BYTES if self.granted else 0

    @property
    def body_bytes(self) -> int:
        """Bytes that the traffic fills."""
        return self.frame_bytes - self.tag_bytes - CRC_BYTES

    @property
    def payload_bytes(self) -> int:
        """Bytes of a frame that carry the user's data."""
        return self.body_bytes - LINK_HEADER_BYTES
