"""The settings of the radios."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    field_serializer,
    field_validator,
    model_validator,
)

from twrc.channel.base.family import Family
from twrc.channel.settings.chain import split_list
from twrc.channel.settings.declaration import AnyCase, OneOf, Real, Whole
from twrc.nodes.plugins.naming import Options, UserName, read_name, read_options
from twrc.nodes.settings.abilities import Abilities
from twrc.nodes.settings.cycles import CYCLES, EVERY_SLOT, Cycle
from twrc.nodes.settings.frame import LINK_HEADER_BYTES as LINK_HEADER_BYTES
from twrc.nodes.settings.frame import FrameSettings

PROTOCOLS = Family[Any](
    "twrc.nodes.relay.protocols",
    {
        "hdmf": "hdmf:Hdmf",
        "pnc": "pnc:Pnc",
        "dmf": "dmf:Dmf",
        "anc": "anc:Anc",
        "hdmf-plus": "hdmf_plus:HdmfPlus",
        "hdmf-e2e": "hdmf_e2e:HdmfE2e",
    },
)
"""The built-in relay protocols by name. Each is a subclass of `RelayProtocol`."""

DIGITAL_PROTOCOLS = tuple(name for name, each in PROTOCOLS.items() if each.digital)
CHAIN_PROTOCOLS = tuple(name for name, each in PROTOCOLS.items() if each.runs_in_chain)

QUEUED_SCHEDULES = "random", "dnc", "backlog"

EQUAL_WEIGHTS = (1.0, 1.0, 1.0, 1.0)
MAX_BURST = 256


def abilities_of(protocol: str) -> type[Abilities]:
    """Return what the protocol of this name can do."""
    abilities: type[Abilities] = PROTOCOLS.get(protocol, Abilities)
    return abilities


def _check_mode_weights(weights: tuple[float, ...]) -> tuple[float, ...]:
    if len(weights) != 4 or not all(weight == 0 or 1e-9 <= weight <= 1e9 for weight in weights):
        raise ValueError("should be four weights, for modes I to IV, each 0 or from 1e-9 to 1e9")
    uplink, broadcast, to_b, to_a = weights
    if not uplink:
        raise ValueError("with no weight on mode I, the sources could never send")
    if not broadcast and not (to_a and to_b):
        raise ValueError("with no weight on mode II, modes III and IV both need some")
    return weights


ModeWeights = Annotated[
    tuple[Real, ...], BeforeValidator(split_list), AfterValidator(_check_mode_weights)
]


class RadioSettings(FrameSettings):
    """Everything that a node learns from the channel when it joins."""

    protocol: str = Field(
        default="hdmf", description=f"The relay's protocol: {', '.join(PROTOCOLS)} or module:Class."
    )
    protocol_options: dict[str, Any] = Field(
        default=Options(), description="A keyword for the constructor of your own protocol."
    )
    forward: Annotated[Literal["decode", "demodulate"], AnyCase] = Field(
        default="decode", description="With a code: the relay decodes, or sends hard decisions."
    )
    llr: Annotated[Literal["exact", "max-log"], AnyCase] = Field(
        default="exact",
        description="Likelihood ratios from whole sums, or from their largest terms.",
    )
    schedule: Annotated[str, OneOf(("continuous", *CYCLES, *QUEUED_SCHEDULES))] = Field(
        default="continuous",
        description="Full duplex, or half duplex: in a fixed cycle, or with queues at the relay.",
    )
    mode_weights: ModeWeights = Field(
        default=EQUAL_WEIGHTS, description="How often the random schedule draws modes I to IV."
    )
    burst: Whole = Field(
        default=8, ge=1, le=MAX_BURST, description="Slots in a period of a schedule with queues."
    )
    arrival_rate: Real | None = Field(
        default=None,
        ge=0,
        le=1000,
        description="Poisson arrivals per period at each source. Unset, sources are saturated.",
    )
    arrival_rate_a: Real | None = Field(
        default=None, ge=0, le=1000, description="A's own arrival rate."
    )
    arrival_rate_b: Real | None = Field(
        default=None, ge=0, le=1000, description="B's own arrival rate."
    )
    buffer: Whole = Field(
        default=256, ge=1, le=65535, description="The most frames in each of the four queues."
    )

    @field_validator("protocol", mode="plain")
    @classmethod
    def _read_protocol(cls, value: Any) -> str:
        if hasattr(value, "forward") and not isinstance(value, type):
            raise ValueError("should be the class itself; give its arguments as protocol_options")
        return read_name(value, PROTOCOLS)

    @field_validator("protocol_options", mode="plain")
    @classmethod
    def _read_options(cls, value: Any) -> Options:
        return read_options(value)

    @field_serializer("protocol")
    def _as_text(self, protocol: str) -> str:
        return str(protocol)

    @model_validator(mode="after")
    def _join_options(self) -> Self:
        """Attach the options to a user's protocol name, so that the name suffices to build it."""
        if isinstance(name := self.protocol, UserName):
            self.__dict__["protocol"] = name.using(options=Options(self.protocol_options))
        return self

    @model_validator(mode="after")
    def _check_chain(self) -> Self:
        checked = "every relay must check a frame's CRC"
        offered = f"a chain runs {', '.join(CHAIN_PROTOCOLS)} or a class of your own"
        for key, clash, reason in (
            ("protocol", not self.abilities.runs_in_chain, offered),
            ("forward", self.forward == "demodulate", checked),
            ("schedule", self.half_duplex, "a chain's nodes send in every slot"),
        ):
            if clash and self.chained:
                given = f"{key} = {getattr(self, key)}"
                raise ValueError(f"{given} cannot work with relays = {self.relays}: {reason}")
        return self

    @model_validator(mode="after")
    def _check_relay(self) -> Self:
        if self.coded and not self.abilities.takes_code:
            raise ValueError(
                f"protocol = {self.protocol} cannot work with code = {self.code}: it weighs the "
                "chances of uncoded frames; use hdmf-plus or code = none"
            )
        if self.forward == "demodulate" and not self.coded:
            raise ValueError("forward = demodulate: needs code = conv or ldpc")
        if self.forward == "demodulate" and self.abilities.amplifies:
            raise ValueError(
                f"forward = demodulate has no effect with protocol = {self.protocol}; "
                "it needs hdmf, pnc or dmf"
            )
        return self

    @model_validator(mode="after")
    def _check_schedule(self) -> Self:
        for key, clash in (
            ("protocol", self.protocol in PROTOCOLS and not self.abilities.digital),
            ("forward", self.forward == "demodulate"),
        ):
            if clash and self.cycle.separate:
                raise ValueError(
                    f"{key} = {getattr(self, key)} cannot work with schedule = {self.schedule}: "
                    "its relay decodes each frame alone, and forwards those whose CRC holds; "
                    "use schedule = two-phase"
                )
        if self.has_queues and self.abilities.amplifies:
            raise ValueError(
                f"protocol = {self.protocol} cannot work with schedule = {self.schedule}: it "
                "amplifies samples, and the relay's queues hold bits; "
                f"use {', '.join(DIGITAL_PROTOCOLS)} or schedule = continuous"
            )
        if self.mode_weights != EQUAL_WEIGHTS and self.schedule != "random":
            raise ValueError(
                f"mode_weights has no effect with schedule = {self.schedule}; "
                "it needs schedule = random"
            )
        return self

    @property
    def abilities(self) -> type[Abilities]:
        """What the relay's protocol can do."""
        return abilities_of(self.protocol)

    @property
    def half_duplex(self) -> bool:
        return self.schedule != "continuous"

    @property
    def has_queues(self) -> bool:
        return self.schedule in QUEUED_SCHEDULES

    @property
    def cycle(self) -> Cycle:
        """The fixed cycle of the nodes' turns. Without one, any slot may be any node's."""
        return CYCLES.get(self.schedule, EVERY_SLOT)

    @property
    def user_classes(self) -> dict[str, UserName]:
        """The keys that name a class of the user's, with those names."""
        return {key: name for key, name in self if isinstance(name, UserName)}

    @property
    def user_scheme(self) -> dict[str, Any]:
        if not isinstance(self.protocol, UserName):
            return {}
        return {"protocol": str(self.protocol), "protocol_options": dict(self.protocol_options)}

    @property
    def period_slots(self) -> int:
        return self.burst if self.has_queues else 1

    @property
    def arrival_rates(self) -> tuple[float | None, ...]:
        """The mean frames per period that arrive at A and at B. None means a saturated source."""
        rates = self.arrival_rate_a, self.arrival_rate_b
        return tuple(self.arrival_rate if rate is None else rate for rate in rates)

    @property
    def tells_uplink(self) -> bool:
        return not (self.abilities.digital or self.has_queues or self.cycle.separate)
