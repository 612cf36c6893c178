"""The settings of the radio channel and of its slot clock."""

import math
import os
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from twrc.channel.settings.declaration import AnyCase, OneOf, Real, Whole
from twrc.channel.settings.delay_profiles import (
    DEFAULT_DELAY_SPREAD_NS,
    PROFILES,
    own_k_db,
    read_multipath,
)
from twrc.channel.settings.line_of_sight import DEFAULT_RICIAN_K_DB, FADING_KINDS, los_fraction
from twrc.channel.settings.ofdm import FFT_SIZE
from twrc.channel.settings.sampling import SamplingSettings

MAX_BATCH_SLOTS = 4096
MAX_BATCH_SAMPLES = 2**19
MAX_SLOT = 2**48
MAX_TAPS = 256
MAX_RELAY_ANTENNAS = 4
# With this limit, a batch's taps for three hops still fit in a message's header.
MAX_BATCH_SLOTS_WITH_TAPS = 128
# An early sample has the noise variance N0/τ, which this keeps within a message's limits.
_LEAST_OVERSAMPLED_OFFSET = 1e-6

REPLACED_BY_AIR = (
    *("gain_a_db", "gain_b_db", "link_gains_db", "fading", "phase", "coherence", "rician_k_db"),
    *("doppler_hz", "channel_trace", "multipath", "delay_spread_ns", "timing_offset"),
    *("cfo_a_hz", "cfo_b_hz"),
)


class ChannelSettings(SamplingSettings):
    """The scenario keys that the channel needs.

    The radios' settings extend this class, and override the properties that depend on the
    modulation, the code and the schedule.
    """

    ebn0_db: Real = Field(
        default=25.0, ge=-100, description="Eb/N0 in dB at every receiver; inf is noiseless."
    )
    gain_a_db: Real = Field(
        default=0.0, ge=-100, le=100, description="Mean gain of A's link in dB."
    )
    gain_b_db: Real = Field(
        default=0.0, ge=-100, le=100, description="Mean gain of B's link in dB."
    )
    power_a_db: Real = Field(
        default=0.0, ge=-100, le=60, description="A's transmit power in dB, up to 60."
    )
    power_b_db: Real = Field(
        default=0.0, ge=-100, le=60, description="B's transmit power in dB, up to 60."
    )
    power_relay_db: Real = Field(
        default=0.0, ge=-100, le=60, description="A relay's transmit power in dB, up to 60."
    )
    self_interference_db: Real | None = Field(
        default=None,
        le=40,
        description="What a node hears of its own transmitter, in dB of its power. Unset, nothing.",
    )
    fading: Annotated[str, OneOf(FADING_KINDS)] = Field(
        default="rayleigh", description="The fading model of every link."
    )
    phase: Annotated[Literal["random", "aligned"], AnyCase] = Field(
        default="random", description="Keep each coefficient's phase, or make it real and positive."
    )
    coherence: Whole = Field(default=1, ge=1, le=2**32, description="Slots for which a fade lasts.")
    rician_k_db: Real = Field(
        default=DEFAULT_RICIAN_K_DB,
        description="Line-of-sight over scattered power in dB, for rician fading.",
    )
    doppler_hz: Real = Field(
        default=0.0,
        ge=0,
        le=1e9,
        description="The largest Doppler shift, which correlates fades in time; 0 is off.",
    )
    channel_trace: str | None = Field(
        default=None,
        description="A .npy or CSV file with both links' coefficients, slot by slot.",
        json_schema_extra={"metavar": "FILE"},
    )
    air: str | None = Field(
        default=None,
        description="An air file with the nodes and links, in place of the keys for fading.",
        json_schema_extra={"metavar": "FILE"},
    )
    multipath: Annotated[str, BeforeValidator(read_multipath)] = Field(
        default="flat",
        description="The links' delay profile, or a CSV or JSON file of delays and powers.",
        json_schema_extra={"metavar": "|".join([*PROFILES, "FILE"])},
    )
    delay_spread_ns: Real = Field(
        default=DEFAULT_DELAY_SPREAD_NS,
        gt=0,
        le=1e12,
        description="The RMS delay spread of a tdl profile.",
    )
    timing_offset: Real = Field(
        default=0.0, ge=0, description="How late B arrives at the relay, in samples."
    )
    oversample: bool = Field(
        default=False, description="The relay samples twice a symbol, to use the timing offset."
    )
    relay_antennas: Whole = Field(
        default=1, ge=1, le=MAX_RELAY_ANTENNAS, description="Antennas with which the relay listens."
    )
    cfo_a_hz: Real = Field(default=0.0, description="How far A's carrier is above the relay's.")
    cfo_b_hz: Real = Field(default=0.0, description="How far B's carrier is above the relay's.")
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
        default=16,
        ge=1,
        le=256,
        description="Slots before an endpoint, or a chain's relay, reacts.",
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

    @field_validator("channel_trace", "air", mode="before")
    @classmethod
    def _read_path(cls, value: Any) -> Any:
        """Check only the form of a file name, because only the channel needs to have the file."""
        path = os.fspath(value) if isinstance(value, os.PathLike) else value
        if path is None or (isinstance(path, str) and path.strip() and "\0" not in path):
            return path
        raise ValueError("should be the name of a file")

    def model_post_init(self, context: Any, /) -> None:
        """A profile with a line of sight of its own keeps its K, unless another is given."""
        super().model_post_init(context)
        k_db = own_k_db(self.multipath)
        if k_db and self.fading == "rician" and "rician_k_db" not in self.model_fields_set:
            self.__dict__["rician_k_db"] = k_db

    def given(self) -> dict[str, Any]:
        """A key that an air file would replace or give is left out too, unless it was set."""
        unset = {*REPLACED_BY_AIR, "relay_antennas"} - self.model_fields_set
        return {key: value for key, value in super().given().items() if key not in unset}

    @model_validator(mode="after")
    def _check_impairments(self) -> Self:
        """Refuse a key that would be ignored, and an offset that the samples cannot show."""
        traced, moving = self.channel_trace is not None, self.doppler_hz > 0
        ofdm, profile = self.waveform == "ofdm", PROFILES.get(self.multipath)
        # Whether a user's file can be scaled is checked later, when the file is read.
        scalable = profile is None or profile.scalable
        clashes = (
            ("multipath", traced, "cannot go with channel_trace, whose links are flat"),
            ("delay_spread_ns", not scalable, "needs multipath = tdl-a to tdl-e, or a file"),
            ("pilot_symbols", ofdm, "cannot go with waveform = ofdm, which has its own training"),
            ("fading", traced, "cannot go with channel_trace, which takes its place"),
            ("doppler_hz", traced, "cannot go with channel_trace, which takes its place"),
            ("relay_antennas", traced, "cannot go with channel_trace, which holds one antenna"),
            ("doppler_hz", self.fading == "none", "needs fading = rayleigh or rician"),
            ("coherence", moving, "cannot go with doppler_hz, which sets how long a fade lasts"),
            ("rician_k_db", self.fading != "rician", "needs fading = rician"),
            ("pilot_symbols", self.csi != "pilots", "needs csi = pilots"),
        )
        on_air = (
            (key, self.air, "cannot go with air, whose file takes its place")
            for key in REPLACED_BY_AIR
        )
        for key, clash, reason in (*on_air, *clashes):
            field = type(self).model_fields.get(key) if clash else None
            if field and getattr(self, key) != field.default:
                raise ValueError(f"{key} = {getattr(self, key)!r}: {reason}")
        if self.timing_offset > (latest := FFT_SIZE if ofdm else 0.99):
            raise ValueError(
                f"timing_offset = {self.timing_offset:g}: should be less than or equal to {latest}"
                + ("" if ofdm else ", unless waveform = ofdm")
            )
        limit_hz = 500 * self.frame_samples / self.slot_ms
        for key, offset_hz in (("cfo_a_hz", self.cfo_a_hz), ("cfo_b_hz", self.cfo_b_hz)):
            if abs(offset_hz) > limit_hz:
                raise ValueError(
                    f"{key} = {offset_hz:g}: should be within half the "
                    f"{'sample' if ofdm else 'symbol'} rate, ±{limit_hz:g} Hz"
                )
        return self

    @model_validator(mode="after")
    def _check_oversampling(self) -> Self:
        if not self.oversample:
            return self
        for key in (
            "air",
            "waveform",
            "multipath",
            "csi",
            "cfo_a_hz",
            "cfo_b_hz",
            "relay_antennas",
        ):
            if (value := getattr(self, key)) != ChannelSettings.model_fields[key].default:
                raise ValueError(
                    f"oversample cannot go with {key} = {value}: it needs one carrier on flat "
                    "block-fading links, perfect CSI, no carrier offset and one antenna"
                )
        if self.timing_offset < _LEAST_OVERSAMPLED_OFFSET:
            raise ValueError(
                f"oversample needs a timing_offset of {_LEAST_OVERSAMPLED_OFFSET:f} or more, such "
                "as 0.5: where the symbols of A and B line up, a second sample tells nothing new"
            )
        return self

    @property
    def bits_per_symbol(self) -> int:
        """The number of bits in a symbol, which is K in the formula for `n0`."""
        return 1

    @property
    def code_rate_value(self) -> float:
        """The nominal code rate, which is R in the formula for `n0`."""
        return 1.0

    @property
    def period_slots(self) -> int:
        """The number of slots in one period of the schedule."""
        return 1

    @property
    def fade_slots(self) -> int:
        """The number of slots for which a fading coefficient stays constant."""
        return self.coherence * self.period_slots

    @property
    def los_fraction(self) -> float:
        """The fraction of a link's power in the line of sight: K/(K+1) for a Rician factor K."""
        return los_fraction(self.fading, self.rician_k_db)

    @property
    def has_taps(self) -> bool:
        """Whether links are tapped delay lines, and not one coefficient each."""
        return self.multipath != "flat" or self.waveform == "ofdm"

    @property
    def relay_samples(self) -> int:
        """The number of samples that the relay gets in a slot, over all its antennas."""
        return 2 * self.symbols + 1 if self.oversample else self.relay_antennas * self.frame_samples

    @property
    def amplified_noise(self) -> float:
        """The noise variance of what a relay amplifies, over N0.

        With `oversample` it amplifies the late samples, in which the symbols of A and B line up.
        """
        return 1 / (1 - self.timing_offset) if self.oversample else 1.0

    @property
    def channel_file(self) -> str | None:
        """The user's file that the links are made from: an air file, a trace or a delay profile."""
        return self.air or (self.channel_trace if self.multipath in PROFILES else self.multipath)

    @property
    def noise_varies(self) -> bool:
        """Whether a receiver's noise may differ from `n0`, so that it is told its own."""
        return self.air is not None or self.hears_itself

    @property
    def hears_itself(self) -> bool:
        """Whether there is self-interference, which needs a node that listens while it sends."""
        return self.self_interference_db is not None and not self.half_duplex

    @property
    def half_duplex(self) -> bool:
        """Whether the nodes take turns, so that no endpoint listens while an endpoint sends."""
        return False

    @property
    def has_queues(self) -> bool:
        """Whether the relay queues frames, and the sources wait for its grant before they send."""
        return False

    @property
    def user_scheme(self) -> dict[str, Any]:
        """The keys that name the relay's protocol if a user wrote it. Endpoints are told them."""
        return {}

    @property
    def tells_channel(self) -> bool:
        """Whether receivers have perfect CSI: they are given their true coefficients and N0."""
        return self.csi == "perfect"

    @property
    def tells_uplink(self) -> bool:
        """Whether endpoints are told the uplink's coefficients, to cancel their own signal."""
        return False

    @property
    def n0(self) -> float:
        """The noise variance per complex sample, N0 = 1/(K·R·Eb/N0).

        Symbols have a mean energy of 1, K is the number of bits in a symbol, and R is the code
        rate. I and Q each get half of the variance.
        """
        return math.pow(10, -self.ebn0_db / 10) / (self.bits_per_symbol * self.code_rate_value)

    @property
    def drawn_seed(self) -> int:
        """The seed, which must be known by the time that a run starts."""
        assert self.seed is not None
        return self.seed

    @property
    def batch_slots(self) -> int:
        """The most slots that go in one message."""
        sends_taps = self.has_taps and self.tells_channel
        most = MAX_BATCH_SLOTS_WITH_TAPS // self.relay_antennas if sends_taps else MAX_BATCH_SLOTS
        return min(self.batch or most, most, MAX_BATCH_SAMPLES // self.relay_samples)

    @property
    def wall_slot_s(self) -> float:
        """The length of a slot in wall-clock seconds, or 0 when the run is not paced."""
        return 0.0 if self.speed == "max" else self.slot_ms / 1000 / self.speed
