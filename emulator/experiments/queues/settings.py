"""The settings of the queue analysis."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from twrc.channel.settings.chain import split_list
from twrc.channel.settings.declaration import AnyCase, Declared, Real, Whole
from twrc.nodes.settings.radio import EQUAL_WEIGHTS, MAX_BURST, ModeWeights

_Listed = BeforeValidator(split_list)
_Scheme = Annotated[Literal["hdmf", "dnc"], AnyCase]
_Margin = Annotated[
    Real | None, BeforeValidator(lambda value: None if str(value).lower() == "none" else value)
]


class QueueSettings(Declared):
    """The keywords of `twrc.queues`, and the options of `twrc queues`."""

    scheme: Annotated[tuple[_Scheme, ...], _Listed] = Field(
        default=("hdmf", "dnc"), min_length=1, max_length=2, description="hdmf, dnc or both."
    )
    epsilon: Annotated[tuple[_Margin, ...], _Listed] = Field(
        default=(),
        max_length=100,
        description="Spare capacity: links are scaled to serve 1 + epsilon times the arrivals, "
        "or with none are not scaled. "
        "Unset: none,0.25,0.5,1.",
    )
    arrival_rate: Real = Field(
        default=0.5, ge=1e-6, le=100, description="Poisson arrivals per period at A."
    )
    ebn0_db: Real = Field(default=20.0, ge=-30, le=100, description="Mean SNR of a link in dB.")
    mode_weights: ModeWeights = Field(
        default=EQUAL_WEIGHTS, description="How often hdmf draws modes I to IV."
    )
    taken_share: Real = Field(
        default=2 / 3,
        gt=0,
        le=1,
        description="How often hdmf's relay takes A's frames in mode I: p_abr + p_ar.",
    )
    burst: Whole | None = Field(
        default=None,
        ge=1,
        le=MAX_BURST,
        description="Frames that a clean link carries in a period. Unset, the links fade.",
    )
    periods: Whole = Field(
        default=10**7, ge=1000, le=10**10, description="Periods simulated for each row."
    )
    seed: Whole | None = Field(
        default=None, ge=0, lt=2**63, description="The simulation's seed. Unset, one is drawn."
    )

    @field_validator("epsilon", mode="before")
    @classmethod
    def _read_unscaled(cls, value: Any) -> Any:
        return [None] if value is None else value

    @model_validator(mode="after")
    def _check_margins(self) -> Self:
        for epsilon in self.epsilon:
            if epsilon is not None and self.burst is not None:
                raise ValueError("epsilon and burst both set what a link carries; give only one")
            if epsilon is not None and epsilon <= 0:
                raise ValueError(
                    f"epsilon = {epsilon:g}: unstable: a queue must be served faster than frames "
                    "arrive, so epsilon should be greater than 0"
                )
        return self

    @property
    def margins(self) -> tuple[float | None, ...]:
        """The values of ε to compute. None means that the links are not scaled."""
        return self.epsilon or ((None,) if self.burst else (None, 0.25, 0.5, 1.0))
