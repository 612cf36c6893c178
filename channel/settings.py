"""The settings of the air and the clock."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from twrc.channel.declaration import AnyCase, Declared, Real, Whole

MAX_BATCH_SLOTS = 4096
MAX_BATCH_SAMPLES = 2**19
MAX_SLOT = 2**48

# A megabyte of samples amortises a message. Larger ones fall out of the processor's caches.
_BEST_BATCH_SAMPLES = 2**17


class ChannelSettings(Declared):
    """What the channel needs to know. The radios' settings extend these."""

    symbols: Whole = Field(default=128, ge=1, le=16384, description="Symbols in a frame.")
    ebn0_db: Real = Field(
        default=25.0, ge=-100, description="Eb/N0 in dB at all three receivers; inf is noiseless."
    )
    gain_a_db: Real = Field(
        default=0.0, ge=-100, le=100, description="Mean gain of A's link in dB."
    )
    gain_b_db: Real = Field(
        default=0.0, ge=-100, le=100, description="Mean gain of B's link in dB."
    )
    fading: Annotated[Literal["rayleigh", "none"], AnyCase] = Field(
        default="rayleigh", description="The fading model of both links."
    )
    phase: Annotated[Literal["random", "aligned"], AnyCase] = Field(
        default="random", description="Keep each coefficient's phase, or make it real and positive."
    )
    coherence: Whole = Field(default=1, ge=1, le=2**32, description="Slots for which a fade lasts.")
    slots: Whole | None = Field(
        default=None,
        ge=1,
        le=MAX_SLOT,
        description="Uplink slots in the run. Unset, `run` makes 5,000.",
    )
    seed: Whole | None = Field(
        default=None,
        ge=0,
        lt=2**63,
        description="The seed of every random stream. Unset, one is drawn.",
    )
    slot_ms: Real = Field(
        default=1.0, ge=1e-4, le=60_000, description="Emulated length of a slot in ms."
    )
    speed: Real | Literal["max"] = Field(
        default=1.0, description="A multiple of real time, or max for no pacing."
    )
    batch: Whole | None = Field(
        default=None,
        ge=1,
        le=MAX_BATCH_SLOTS,
        description="The most slots in one message. It never changes a result.",
    )
    turnaround: Whole = Field(
        default=16, ge=1, le=256, description="Slots before an endpoint reacts to what it heard."
    )

    @field_validator("speed", mode="before")
    @classmethod
    def _read_speed(cls, value: Any) -> Any:
        if str(value).strip().lower() in ("max", "inf"):
            return "max"
        try:
            if 1e-6 <= float(value) < math.inf:
                return value
        except (TypeError, ValueError, OverflowError):
            pass
        raise ValueError("should be 'max' or a positive number (0.000001 or more)")

    @property
    def bits_per_symbol(self) -> int:
        """K, which turns Eb/N0 into a noise power."""
        return 1

    @property
    def period_slots(self) -> int:
        """Slots in one period of the schedule."""
        return 1

    @property
    def granted(self) -> bool:
        """Whether the sources wait for the relay's grant before they send."""
        return False

    @property
    def tells_channel(self) -> bool:
        """Whether receivers are told their coefficients and N0."""
        return True

    @property
    def tells_uplink(self) -> bool:
        """Whether endpoints are told the uplink's coefficients, to cancel their own signal."""
        return False

    @property
    def frame_samples(self) -> int:
        """Samples in one slot."""
        return self.symbols

    @property
    def n0(self) -> float:
        """The noise variance per complex sample: 1/(K·Eb/N0)."""
        return math.pow(10, -self.ebn0_db / 10) / self.bits_per_symbol

    @property
    def drawn_seed(self) -> int:
        """The seed, which must be known by the time that a run starts."""
        assert self.seed is not None
        return self.seed

    @property
    def batch_slots(self) -> int:
        """The most slots that go in one message."""
        wanted = self.batch or min(_BEST_BATCH_SAMPLES // self.frame_samples, MAX_BATCH_SLOTS)
        return max(1, min(wanted, MAX_BATCH_SAMPLES // self.frame_samples))

    @property
    def wall_slot_s(self) -> float:
        """The length of a slot on the wall clock; 0 when the run is not paced."""
        return 0.0 if self.speed == "max" else self.slot_ms / 1000 / self.speed
