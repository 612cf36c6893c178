"""The settings that turn a frame into samples, and slots into time."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from twrc.channel.settings import ofdm
from twrc.channel.settings.declaration import AnyCase, Declared, Real, Whole

_SHORTEST_SLOT_MS, _LONGEST_SLOT_MS = 1e-4, 60_000
# If both `slot_ms` and the sample rate are given, they must agree to this relative tolerance. It
# allows for a `slot_ms` that was rounded to five digits.
_AGREEMENT = 1e-4


class SamplingSettings(Declared):
    """The length of a frame in samples, and of a slot in time.

    One frame fills one slot, so slot_ms = 1000·frame_samples/sample_rate_hz. If only one of
    `slot_ms` and `sample_rate_hz` is given, the other is derived from it.
    """

    symbols: Whole = Field(default=128, ge=1, le=16384, description="Symbols in a frame.")
    waveform: Annotated[Literal["single", "ofdm"], AnyCase] = Field(
        default="single", description="One carrier, or OFDM with 64 subcarriers."
    )
    csi: Annotated[Literal["perfect", "pilots"], AnyCase] = Field(
        default="perfect", description="Receivers are told their channel, or estimate it."
    )
    pilot_symbols: Whole = Field(
        default=16, ge=4, le=1024, description="Known symbols before each frame, with pilots."
    )
    slot_ms: Real = Field(
        default=1.0,
        ge=_SHORTEST_SLOT_MS,
        le=_LONGEST_SLOT_MS,
        description="Emulated length of a slot in ms.",
    )
    sample_rate_hz: Real | None = Field(
        default=None,
        gt=0,
        le=1e12,
        description="Samples a second, in place of slot_ms. OFDM has 1,920,000 by default.",
    )

    def model_post_init(self, _context: Any, /) -> None:
        """Derive the sample rate or the slot length, whichever was not given.

        With OFDM the rate is always filled in. A `slot_ms` of 1 is the default and is not sent to
        the nodes, which would then assume OFDM's default rate.
        """
        timed = "slot_ms" in self.model_fields_set
        if self.waveform == "ofdm" and self.sample_rate_hz is None:
            self.__dict__["sample_rate_hz"] = self.samples_per_s if timed else ofdm.SAMPLE_RATE_HZ
            self.model_fields_set.discard("sample_rate_hz")
        if self.sample_rate_hz and not timed:
            self.__dict__["slot_ms"] = 1000 * self.frame_samples / self.sample_rate_hz

    def given(self) -> dict[str, Any]:
        """Return every key, except those that were left unset and can be derived from others."""
        unset = {"symbols", "slot_ms", "sample_rate_hz", "rician_k_db"} - self.model_fields_set
        return {key: value for key, value in self if key not in unset}

    def replace(self, /, **changes: Any) -> Self:
        """Return a checked copy with some keys changed, and the derived keys computed again."""
        return type(self)(**self.given() | changes)

    @model_validator(mode="after")
    def _check_rate(self) -> Self:
        slot_ms = 1000 * self.frame_samples / self.samples_per_s
        stated = (
            f"sample_rate_hz = {self.samples_per_s:.10g}: "
            f"a frame of {self.frame_samples} samples then lasts {slot_ms:.6g} ms"
        )
        if not _SHORTEST_SLOT_MS <= self.slot_ms <= _LONGEST_SLOT_MS:
            raise ValueError(
                f"{stated}, and a slot takes from {_SHORTEST_SLOT_MS} to {_LONGEST_SLOT_MS:,} ms"
            )
        if not math.isclose(slot_ms, self.slot_ms, rel_tol=_AGREEMENT):
            raise ValueError(f"{stated}, but slot_ms = {self.slot_ms:g}; give only one of the two")
        return self

    @property
    def frame_samples(self) -> int:
        """The number of samples in a slot, including pilots, training and cyclic prefixes."""
        if self.waveform == "ofdm":
            return ofdm.SYMBOL_SAMPLES * ofdm.ofdm_symbols(self.symbols, self.csi == "pilots")
        return self.symbols + (self.pilot_symbols if self.csi == "pilots" else 0)

    @property
    def samples_per_s(self) -> float:
        """The sample rate, whichever key gave it."""
        return self.sample_rate_hz or self.frame_samples * 1000 / self.slot_ms
