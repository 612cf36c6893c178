"""The keys of an air file: those of the whole air, of one node, of one link and of one event."""

import os
from collections.abc import Container, Mapping
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from twrc.channel.settings.declaration import Declared, OneOf, Real, Whole
from twrc.channel.settings.delay_profiles import PROFILES, read_multipath
from twrc.channel.settings.line_of_sight import FADING_KINDS

MAX_ANTENNAS = 8
MAX_WAYPOINTS = 10_000
MAX_CLOCK_PPM = 1000

CORRELATIONS = {"low": (0.0, 0.0), "medium": (0.3, 0.9), "high": (0.9, 0.9)}
"""The correlation of the outermost antennas at a link's first and second end (3GPP TS 36.101)."""

_MAX_COORDINATE = 1e9
_MAX_DC_OFFSET = 1e5
# Light travels 3 mm in this time, so a smaller delay was surely meant in seconds.
_SHORTEST_DELAY_NS = 0.01


def _as_list(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray) else value


def _without_defaults(
    keys: Declared, table: dict[str, Any], rare: Container[str]
) -> dict[str, Any]:
    given = keys.model_dump(exclude_defaults=True)
    return {key: value for key, value in table.items() if key in given or key not in rare}


_Numbers = Annotated[tuple[Real, ...], BeforeValidator(_as_list)]


class AirKeys(Declared):
    """The keys at the top of an air file."""

    sample_rate_hz: Real = Field(ge=1e-3, le=1e12)
    carrier_hz: Real | None = Field(default=None, gt=0, le=1e15)
    seed: Whole | None = Field(default=None, ge=0, lt=2**63)

    @model_validator(mode="after")
    def _check_carrier(self) -> Self:
        if self.carrier_hz and self.carrier_hz < max(self.sample_rate_hz / 2, 1e4):
            raise ValueError(
                f"carrier_hz = {self.carrier_hz:g}: should be in Hz, such as 2.4e9, and at least "
                "10 kHz and half the sample rate"
            )
        return self


class HardwareKeys(Declared):
    """The keys of a radio that is not ideal, in the order in which a signal meets them."""

    saturation_db: Real | None = Field(default=None, ge=-100, le=100)
    linewidth_hz: Real = Field(default=0.0, ge=0)
    carrier_hz: Real | None = Field(default=None, gt=0, le=1e15)
    sample_rate_hz: Real | None = Field(default=None, ge=1e-3, le=1e12)
    clock_ppm: Real = Field(default=0.0, ge=-MAX_CLOCK_PPM, le=MAX_CLOCK_PPM)
    iq_gain_db: Real = Field(default=0.0, ge=-40, le=40)
    iq_phase_deg: Real = Field(default=0.0, ge=-90, le=90)
    dc_offset: _Numbers = (0.0, 0.0)

    @field_validator("dc_offset", mode="before")
    @classmethod
    def _check_pair(cls, offset: Any) -> Any:
        if not isinstance(_as_list(offset), list | tuple) or len(offset) != 2:
            raise ValueError("should be two numbers, as [i, q]")
        return offset

    @field_validator("dc_offset")
    @classmethod
    def _check_size(cls, offset: tuple[float, ...]) -> Any:
        if max(map(abs, offset)) > _MAX_DC_OFFSET:
            raise ValueError(f"should be within ±{_MAX_DC_OFFSET:g}")
        return offset


class NodeKeys(HardwareKeys):
    """The keys of one radio. A waypoint is a time in seconds, and then x, y and z in metres."""

    antennas: Whole = Field(default=1, ge=1, le=MAX_ANTENNAS)
    power_db: Real = Field(default=0.0, ge=-200, le=100)
    noise_db: Real | None = Field(default=None, ge=-250, le=100)
    rx_gain_db: Real = Field(default=0.0, ge=-100, le=200)
    cfo_hz: Real = 0.0
    half_duplex: bool = False
    switch_us: Real = Field(default=0.0, ge=0, le=1e6)
    position_m: _Numbers | None = None
    waypoints: Annotated[tuple[_Numbers, ...], BeforeValidator(_as_list)] | None = None

    @field_validator("position_m")
    @classmethod
    def _check_position(cls, place: tuple[float, ...] | None) -> Any:
        if place is not None and (len(place) != 3 or max(map(abs, place)) > _MAX_COORDINATE):
            raise ValueError(f"should be [x, y, z] in metres, each within ±{_MAX_COORDINATE:g}")
        return place

    @field_validator("waypoints")
    @classmethod
    def _check_waypoints(cls, rows: tuple[tuple[float, ...], ...] | None) -> Any:
        if rows is not None and not 1 <= len(rows) <= MAX_WAYPOINTS:
            raise ValueError(f"should be a list of 1 to {MAX_WAYPOINTS:,} waypoints")
        for number, row in enumerate(rows or (), 1):
            if len(row) != 4 or row[0] < 0 or max(map(abs, row)) > _MAX_COORDINATE:
                raise ValueError(
                    f"waypoint {number} should be [seconds, x, y, z], with a time from 0 and "
                    f"every number within ±{_MAX_COORDINATE:g}"
                )
        for number, (before, after) in enumerate(pairwise(rows or ()), 2):
            if after[0] <= before[0]:
                raise ValueError(
                    f"waypoint {number} is at {after[0]:g} s, which is not after {before[0]:g} s"
                )
        return rows

    @model_validator(mode="after")
    def _check_one_place(self) -> Self:
        if self.position_m and self.waypoints:
            raise ValueError("give position_m or waypoints, but not both")
        return self

    @model_validator(mode="after")
    def _check_switch(self) -> Self:
        if self.switch_us and not self.half_duplex:
            raise ValueError(f"switch_us = {self.switch_us:g}: needs half_duplex = true")
        return self

    @property
    def placed(self) -> bool:
        """Whether the node has a position, fixed or moving."""
        return bool(self.position_m or self.waypoints)

    def as_json(self) -> dict[str, Any]:
        """Return the keys as strict JSON, with only those of the hardware that are in use."""
        return _without_defaults(self, super().as_json(), HardwareKeys.model_fields)


class LinkKeys(Declared):
    """The keys of one link, other than those that name its ends.

    `rician_k_db` and `delay_spread_ns` are None when they were not given, since what they then are
    depends on the profile.
    """

    gain_db: Real = Field(default=0.0, ge=-300, le=100)
    path_loss_exponent: Real = Field(default=2.0, ge=0, le=10)
    delay_ns: Real = Field(default=0.0, ge=0, le=1e15)
    fading: Annotated[str, OneOf(FADING_KINDS)] = "none"
    rician_k_db: Real | None = None
    doppler_hz: Real = Field(default=0.0, ge=0)
    multipath: Annotated[str, BeforeValidator(read_multipath)] = "flat"
    delay_spread_ns: Real | None = Field(default=None, gt=0, le=1e15)
    trace: Any = None
    distance_delay: bool = False
    correlation: Annotated[str, OneOf(CORRELATIONS)] = "low"

    @field_validator("delay_ns", "delay_spread_ns")
    @classmethod
    def _check_unit(cls, delay_ns: float | None) -> float | None:
        if delay_ns and delay_ns < _SHORTEST_DELAY_NS:
            raise ValueError("is too short to be meant in nanoseconds; is it in seconds?")
        return delay_ns

    @field_validator("trace")
    @classmethod
    def _check_trace(cls, trace: Any) -> Any:
        trace = os.fspath(trace) if isinstance(trace, os.PathLike) else trace
        named = isinstance(trace, str) and trace.strip() and "\0" not in trace
        if not (trace is None or named or isinstance(trace, Mapping)):
            raise ValueError("should name an .npz file, or be a dictionary of a, tau and t")
        return trace

    @model_validator(mode="after")
    def _check_clashes(self) -> Self:
        """Refuse a key that would be ignored."""
        traced, replaced = self.trace is not None, "cannot go with trace, which takes its place"
        absolute = self.multipath in PROFILES and not PROFILES[self.multipath].scalable
        for key, clash, reason in (
            ("fading", traced, replaced),
            ("multipath", traced, replaced),
            ("doppler_hz", traced, replaced),
            ("doppler_hz", self.fading == "none", "needs fading = rayleigh or rician"),
            ("correlation", traced, replaced),
            ("correlation", self.fading == "none", "needs fading = rayleigh or rician"),
            ("rician_k_db", self.fading != "rician", "needs fading = rician"),
            ("delay_spread_ns", absolute, "needs multipath = tdl-a to tdl-e, or a file"),
        ):
            if clash and getattr(self, key) != LinkKeys.model_fields[key].default:
                raise ValueError(f"{key} = {getattr(self, key)!r}: {reason}")
        return self

    @property
    def from_user(self) -> bool:
        """Whether the link's paths come from the user's own profile or trace."""
        return self.trace is not None or self.multipath not in PROFILES

    def as_json(self) -> dict[str, Any]:
        """Return the keys as strict JSON, with only those of the hardware that are in use."""
        return _without_defaults(self, super().as_json(), ("distance_delay", "correlation"))


class EventKeys(Declared):
    """The keys of one event, other than those that it changes."""

    at_s: Real | None = Field(default=None, ge=0, le=1e15)
    sample: Whole | None = Field(default=None, ge=0, le=2**53)
    ramp_s: Real = Field(default=0.0, ge=0, le=1e15)
