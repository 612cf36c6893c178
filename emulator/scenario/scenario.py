"""A scenario: every setting of a run."""

import secrets
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from twrc.channel.base.errors import InputError
from twrc.channel.timing.timeline import Timeline
from twrc.emulator.scenario.changes import Event, read_events
from twrc.nodes.settings.radio import PROTOCOLS, RadioSettings

DEFAULT_SLOTS = 5000


def is_built_in(protocol: Any) -> bool:
    """Whether an unchecked value names one of twrc's protocols."""
    return isinstance(protocol, str) and protocol.strip().lower() in PROTOCOLS


class Scenario(RadioSettings):
    """Every setting of a run, as keyword arguments. docs/scenarios.md lists the keys.

    A wrong key or value raises `twrc.InputError`.

    >>> Scenario(modulation="BPSK", ebn0_db=20).modulation
    'bpsk'
    """

    events: tuple[Event, ...] = Field(
        default=(),
        description="Scripted changes: each has a slot, and the keys that change there.",
        json_schema_extra={"option": False},
    )

    @field_validator("events", mode="before")
    @classmethod
    def _read_events(cls, value: Any) -> tuple[Event, ...]:
        return read_events(value)

    @model_validator(mode="after")
    def _check_events(self) -> Self:
        """Only a protocol and the number of link gains can clash with the keys that stay."""
        slots = {pair: event.slot for event in self.events for pair in event.change}
        for (key, value), slot in slots.items():
            try:
                if key in ("protocol", "link_gains_db"):
                    self.replace(events=(), **{key: value})
            except InputError as error:
                raise ValueError(f"the event in slot {slot}: {error}") from None
        return self

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        if self.protocol_options and self.protocol in PROTOCOLS:
            raise ValueError(
                f"protocol_options has no effect with protocol = {self.protocol}; "
                "it needs a class of your own"
            )
        return self

    def replace(self, /, **changes: Any) -> Self:
        """Return a checked copy with some keys changed. A built-in protocol drops the options."""
        if is_built_in(changes.get("protocol")):
            changes.setdefault("protocol_options", {})
        return super().replace(**changes)

    def timeline(self) -> Timeline:
        """Return the settings of every slot, as far as the events decide them."""
        timeline = Timeline(self.replace(events=()))
        for event in self.events:
            timeline.add(event.slot, dict(event.change))
        return timeline

    def resolved(self, default_slots: int | None) -> Self:
        """Return a copy in which the seed, the batch and the length are settled."""
        return self.replace(
            seed=secrets.randbelow(2**32) if self.seed is None else self.seed,
            batch=self.batch_slots,
            slots=self.slots or default_slots,
        )
