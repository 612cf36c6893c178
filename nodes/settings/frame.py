"""The settings that shape a frame: its code and its packets."""

import itertools
import re
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Annotated, Any, Self

from pydantic import Field, ValidationInfo, field_serializer, field_validator, model_validator

from twrc.channel.settings.declaration import OneOf, Real
from twrc.nodes.phy.coding import CODES
from twrc.nodes.phy.coding.sizes import LDPC_LENGTHS, RATES, information_bits, rate_of
from twrc.nodes.plugins.naming import UserName, read_name
from twrc.nodes.settings.modulation import ModulationSettings

CRC_BYTES, CHAIN_CRC_BYTES = 4, 8
TAG_BYTES = 3
LINK_HEADER_BYTES = 5
# A body must hold the data link's handshake, which is one byte of flags and two slot numbers.
MIN_BODY_BYTES = 9

_MAX_SYMBOLS = 16384
_FILL_KEYS = "fill_a", "fill_b"


class FrameSettings(ModulationSettings):
    """The code, and the sizes of a frame's parts.

    A frame holds a tag (only if the relay has queues), a body and a CRC. The body holds the
    data link's header and the payload. With a code or a chain, an unset `symbols` is raised until a
    frame fits.
    """

    code: str = Field(
        default="none",
        description="The channel code of every transmitter.",
        json_schema_extra={"metavar": "none|conv|ldpc|module:Class"},
    )
    code_rate: Annotated[str, OneOf(RATES)] = Field(default="1/2", description="The code's rate.")
    fill_a: Real = Field(
        default=1.0, gt=0, le=1, description="The share of the payload that A's coded packets use."
    )
    fill_b: Real = Field(
        default=1.0, gt=0, le=1, description="The share of the payload that B's coded packets use."
    )

    @field_validator("code", mode="plain")
    @classmethod
    def _read_code(cls, value: Any) -> str:
        if hasattr(value, "information_bits") and not isinstance(value, type):
            raise ValueError("should be the class itself, and not an instance of it")
        return read_name("" if value is None else value, CODES)

    @field_serializer("code")
    def _code_as_text(self, code: str) -> str:
        return str(code)

    @field_validator("code_rate", mode="wrap")
    @classmethod
    def _read_rate(cls, value: Any, built_in: Callable[[Any], str], info: ValidationInfo) -> str:
        """A user's code may have any rate."""
        is_fraction = re.fullmatch(r"[1-9][0-9]{0,5}/[1-9][0-9]{0,5}", str(value))
        if isinstance(info.data.get("code"), UserName) and is_fraction and Fraction(value) <= 1:
            return str(value)
        return built_in(value)

    def model_post_init(self, context: Any, /) -> None:
        grows = self.chained or self.coded
        if grows and not isinstance(self.code, UserName) and "symbols" not in self.model_fields_set:
            self.__dict__["symbols"] = self._fitting(itertools.count(self.symbols))[0]
        super().model_post_init(context)

    def given(self) -> dict[str, Any]:
        """An unset `code_rate` is left out too, since a user's code brings its own."""
        unset = {"code_rate"} - self.model_fields_set
        return {key: value for key, value in super().given().items() if key not in unset}

    @model_validator(mode="after")
    def _check_frame(self) -> Self:
        for key in ("code_rate", *_FILL_KEYS):
            if not self.coded and getattr(self, key) != FrameSettings.model_fields[key].default:
                raise ValueError(
                    f"{key} = {getattr(self, key)}: needs code = conv or ldpc, or your own"
                )
        if not self.knows_rate:
            return self
        if self.body_bytes < MIN_BODY_BYTES:
            raise ValueError(f"symbols = {self.symbols}: {self._explain_length()}")
        for source, key in enumerate(_FILL_KEYS):
            if getattr(self, key) < 1 and self.has_queues:
                raise ValueError(
                    f"{key} = {getattr(self, key)}: needs schedule = continuous, or a fixed cycle"
                )
            if (size := self.packet_bytes(source)) < MIN_BODY_BYTES:
                raise ValueError(
                    f"{key} = {getattr(self, key)}: leaves {size - LINK_HEADER_BYTES} of the "
                    f"payload's {self.payload_bytes} bytes, and a handshake needs "
                    f"{MIN_BODY_BYTES - LINK_HEADER_BYTES}; raise it, or symbols"
                )
        return self

    def _explain_length(self) -> str:
        if isinstance(self.code, UserName):
            return f"too short for the frame's header and CRC at code_rate = {self.code_rate}"
        modulation = f"a set of {len(self.points)} points" if self.points else self.modulation
        longer = self._fitting(range(self.symbols, _MAX_SYMBOLS + 1), 2)
        if not self.coded:
            return (
                "too short for the frame's header and CRC; "
                f"{modulation} needs at least {longer[0]} symbols"
            )
        below = self._fitting(range(self.symbols, 0, -1), 2)
        nearest = sorted(below + longer, key=lambda symbols: abs(symbols - self.symbols))[:2]
        cause = "too short for the frame's header and CRC"
        if self.code == "ldpc":
            cause = f"ldpc needs a multiple of {min(LDPC_LENGTHS)} coded bits"
        return (
            f"{cause}; the nearest that fit {modulation} at rate {self.code_rate} "
            f"are {min(nearest)} and {max(nearest)}"
        )

    def _fitting(self, lengths: Iterable[int], count: int = 1) -> list[int]:
        """Return the first few lengths, in symbols, that hold a frame."""
        bits, needed = self.bits_per_symbol, self.least_frame_bits
        fit = (
            n for n in lengths if information_bits(self.code, self.code_rate, n * bits) >= needed
        )
        return list(itertools.islice(fit, count))

    @property
    def coded(self) -> bool:
        """Whether there is a channel code."""
        return self.code != "none"

    @property
    def knows_rate(self) -> bool:
        """Whether `code_rate` holds. That of a user's code is filled in when a run loads it."""
        return not isinstance(self.code, UserName) or "code_rate" in self.model_fields_set

    @property
    def least_frame_bits(self) -> int:
        """The information bits that a frame needs for its tag, a handshake and its CRC."""
        return 8 * (self.tag_bytes + MIN_BODY_BYTES + self.crc_bytes)

    @property
    def code_rate_value(self) -> float:
        return float(rate_of(self.code_rate)) if self.coded else 1.0

    @property
    def frame_bits(self) -> int:
        """The number of information bits in a frame, which go into the encoder."""
        return information_bits(self.code, self.code_rate, self.symbols * self.bits_per_symbol)

    @property
    def frame_bytes(self) -> int:
        """The number of whole bytes in a frame. The bits that are left over carry nothing."""
        return self.frame_bits // 8

    @property
    def tag_bytes(self) -> int:
        """The bytes that name a frame's uplink slot. They are needed only if the relay queues."""
        return TAG_BYTES if self.has_queues else 0

    @property
    def crc_bytes(self) -> int:
        """The length of the CRC at the frame's end."""
        return CHAIN_CRC_BYTES if self.chained else CRC_BYTES

    @property
    def body_bytes(self) -> int:
        """The bytes between the tag and the CRC, which the traffic may fill."""
        return self.frame_bytes - self.tag_bytes - self.crc_bytes

    @property
    def payload_bytes(self) -> int:
        """The bytes of a full frame that carry the user's data."""
        return self.body_bytes - LINK_HEADER_BYTES

    def packet_bytes(self, source: int) -> int:
        """Return how many bytes of the body source 0 (A) or 1 (B) uses. The rest is padding."""
        fill = Fraction(str(getattr(self, _FILL_KEYS[source])))  # In floats, 0.29·100 < 29.
        return LINK_HEADER_BYTES + int(fill * self.payload_bytes)

    def unknown_bits(self, source: int) -> int:
        """Return how many bits of a source's frame a receiver can get wrong. `ber` counts these."""
        if not self.coded:
            return self.frame_bits
        if self.chained:  # A node cannot use the padding, as it does not know whose frame it hears.
            return 8 * self.frame_bytes
        return 8 * (self.tag_bytes + self.packet_bytes(source) + CRC_BYTES)
