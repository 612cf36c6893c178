"""A scenario: every setting of a run."""

import secrets
from typing import Any, Self, TypeVar

from pydantic import Field, field_validator, model_validator

from twrc.channel.base.errors import InputError
from twrc.channel.settings.channel import MAX_RELAY_ANTENNAS, REPLACED_BY_AIR
from twrc.channel.timing.timeline import Timeline
from twrc.channel.topology import RELAY
from twrc.emulator.scenario.changes import Event, read_events
from twrc.nodes.settings.radio import PROTOCOLS, RadioSettings

DEFAULT_SLOTS = 5000

AnyScenario = TypeVar("AnyScenario", bound="Scenario")


def is_built_in(protocol: Any) -> bool:
    """Whether an unchecked value names one of twrc's protocols."""
    return isinstance(protocol, str) and protocol.strip().lower() in PROTOCOLS


class Scenario(RadioSettings):
    """Every setting of a run, given as keyword arguments. docs/scenarios.md lists the keys.

    A key that is left out takes its default. A wrong key or value raises `twrc.InputError`. Each
    key can be read as an attribute. To change one, make a copy with `replace`.

    >>> import twrc
    >>> scenario = twrc.Scenario(modulation="BPSK", ebn0_db=20)
    >>> scenario.modulation, scenario.ebn0_db
    ('bpsk', 20.0)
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
        """Check each event's protocol and gains against the rest of the scenario.

        No other key that an event may change can conflict with the keys that are fixed.
        """
        slots = {pair: event.slot for event in self.events for pair in event.change}
        for (key, value), slot in slots.items():
            try:
                if key in ("protocol", "link_gains_db") or (self.air and "gain" in key):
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

    @model_validator(mode="after")
    def _warn_of_replaced_keys(self) -> Self:
        """Warn of a key beside `air` that has its default value. Any other value was refused.

        The scenario of a result or a recording lists every key, and so gets no warning.
        """
        given = [key for key in REPLACED_BY_AIR if self.air and key in self.model_fields_set]
        ignored = [key for key in given if getattr(self, key) is not None]
        if ignored and len(given) < len(REPLACED_BY_AIR):
            from twrc.channel.models.notices import announce

            announce([f"{', '.join(ignored)}: ignored, since the air file takes its place"])
        self.model_fields_set.difference_update(given)  # A copy does not warn again.
        return self

    def replace(self, /, **changes: Any) -> Self:
        """Return a checked copy with some keys changed.

        Changing to a built-in protocol drops `protocol_options`, which only a user's class takes.

        >>> import twrc
        >>> twrc.Scenario(ebn0_db=20).replace(ebn0_db=5).ebn0_db
        5.0
        """
        if is_built_in(changes.get("protocol")):
            changes.setdefault("protocol_options", {})
        return super().replace(**changes)

    def timeline(self) -> Timeline:
        """Return the settings as a function of the slot, with the scripted events applied.

        >>> import twrc
        >>> scenario = twrc.Scenario(ebn0_db=20, events=[{"slot": 100, "ebn0_db": 5}])
        >>> [scenario.timeline().at(slot).ebn0_db for slot in (99, 100)]
        [20.0, 5.0]
        """
        timeline = Timeline(self.replace(events=()))
        for event in self.events:
            timeline.add(event.slot, dict(event.change))
        return timeline

    def resolved(self, default_slots: int | None, load: bool = True) -> Self:
        """Return a copy in which the seed, the batch size and the length are filled in.

        A missing seed is drawn at random. A missing `slots` becomes `default_slots`, where None
        means a run without an end. A code of your own is loaded and gives `code_rate`, unless
        `load` is false.

        >>> import twrc
        >>> scenario = twrc.Scenario().resolved(default_slots=100)
        >>> scenario.slots, scenario.seed is None
        (100, False)
        """
        seeded = seeded_with(with_own_code(self) if load else self, secrets.randbelow(2**32))
        return seeded.replace(batch=self.batch_slots, slots=self.slots or default_slots)


def with_own_code(scenario: AnyScenario) -> AnyScenario:
    """Return a scenario with the user's code loaded as it is now, if the scenario has one."""
    if "code" not in scenario.user_classes:
        return scenario
    from twrc.emulator.scenario.own_code import CodeFitter

    return CodeFitter().fit(scenario)


def seeded_with(scenario: AnyScenario, default_seed: int) -> AnyScenario:
    """Return a scenario that has a seed.

    An air file gives the seed and the rate if the scenario does not, and the relay's antennas. The
    nodes never read that file, so they learn these from the scenario.
    """
    keys: dict[str, Any] = {"seed": default_seed}
    if scenario.air:
        from twrc.channel.air.description import describe_air

        air = describe_air(scenario.air, {}, default_seed)
        keys["seed"] = air.seed
        if not any(map(scenario.given().get, ("sample_rate_hz", "slot_ms"))):
            keys["sample_rate_hz"] = air.sample_rate_hz
        antennas = air.nodes[RELAY].antennas if RELAY in air.nodes else scenario.relay_antennas
        if scenario.given().get("relay_antennas", antennas) != antennas:
            raise InputError(
                f"relay_antennas = {scenario.relay_antennas}, but the relay of {scenario.air} has "
                f"antennas = {antennas}; set the number in that file alone"
            )
        if 1 < antennas <= MAX_RELAY_ANTENNAS and not scenario.chained:  # The run refuses others.
            keys["relay_antennas"] = antennas
    return scenario.replace(**keys | ({} if scenario.seed is None else {"seed": scenario.seed}))
