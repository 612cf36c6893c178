"""What the nodes reported about one slot. Pairs hold A's value, then B's."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np

from twrc.channel.kernels.arrays import FloatRows, Floats
from twrc.nodes.mac.reports.heard import Outcome
from twrc.nodes.mac.reports.sent import Offer
from twrc.nodes.mac.schedule.modes import SENDERS
from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.settings.radio import RadioSettings


class Fate(Enum):
    """What became of a source's frame. NONE means that there was no frame to follow."""

    NONE = auto()
    QUEUED = auto()
    DROPPED = auto()
    MISSED = auto()
    DAMAGED = auto()
    CORRUPT = auto()
    ARRIVED = auto()


@dataclass(frozen=True)
class Facts:
    """The nodes' reports on one slot, with the slot's settings, coefficients and confidences.

    `h` holds the two uplinks' `magnitudes`. `confidences` holds the relay's confidence in the
    stronger source and in the XOR. `present` says whether the relay's process was there.
    `offers` is the kind of frame that each source sent, or -1 if that is unknown, and `origins` is
    the slot in which it was sent.
    `taken` and `drops` say whose frames the relay queued, and whose found the queue full. `mode` is
    the schedule's mode, and `queue` holds the lengths of the relay's queues.
    `choice` is what the relay sent, and `carried` says whose frames that held.
    `outcomes` says how each endpoint decoded it, and `intact` whether the result was right.
    `private` says that the slot may hold the user's data, whose bits are never shown.
    `broadcast` says that a fixed cycle gives the slot to the relay, which sends what it heard.
    `precoded` says that the sources precode, so that `h` includes their gains. `by_symbol` says
    that those differ within the slot.
    """

    settings: RadioSettings
    h: Floats
    confidences: Floats
    slot: int
    present: bool
    offers: list[int]
    origins: list[int]
    taken: list[int]
    drops: list[int]
    mode: int
    queue: list[int]
    choice: Choice
    carried: list[bool]
    outcomes: list[int]
    intact: list[bool]
    private: bool
    broadcast: bool = False
    precoded: bool = False
    by_symbol: bool = False

    @property
    def down_slot(self) -> int:
        """The slot in which the endpoints listen."""
        return self.slot if self.settings.has_queues or self.broadcast else self.slot + 1

    @property
    def has_uplink(self) -> bool:
        """Whether the relay listens in this slot."""
        return self.mode in SENDERS if self.settings.has_queues else not self.broadcast

    @property
    def turns(self) -> list[bool]:
        """Which sources the schedule lets send in this slot."""
        slot, senders = np.array([self.slot]), SENDERS.get(self.mode, (0, 1))
        return [n in senders and bool(self.settings.cycle.sends(n, slot)[0]) for n in range(2)]

    @property
    def view(self) -> Choice:
        """What the relay demodulated from the uplink.

        A relay that can hold frames reports as its choice what it sends, which may be an older one.
        Its view is therefore worked out from the frames that it kept or turned away.
        """
        if not self.settings.has_queues and not self.settings.cycle.separate:
            return self.choice
        kept = [bool(taken or full) for taken, full in zip(self.taken, self.drops, strict=True)]
        return Choice(kept[0] + 2 * kept[1])

    def sent(self, source: int) -> bool:
        """Whether a source has a frame in this story."""
        if self.has_uplink or self.broadcast:
            return bool(self.h[source]) or self.offers[source] >= Offer.TEST
        if self.carried[source]:
            return True
        return self.choice == Choice.DIFFERENTIAL and self.offers[source] >= Offer.TEST

    def sends(self, source: int) -> bool:
        """Whether a source's frame goes up in this very slot."""
        return self.has_uplink and self.sent(source) and self.origins[source] == self.slot

    def fate(self, source: int) -> Fate:
        """Return what became of a source's frame, by the rules that the run's result uses."""
        outcome = self.outcomes[1 - source]
        if outcome >= Outcome.DIRECT:
            return Fate.ARRIVED if self.intact[1 - source] else Fate.CORRUPT
        if not self.sent(source):
            return Fate.NONE
        if self.carried[source]:
            return Fate.MISSED if outcome == Outcome.ABSENT else Fate.DAMAGED
        if not self.has_uplink and not self.broadcast:
            return Fate.NONE
        if not self.present:
            return Fate.MISSED
        return Fate.QUEUED if self.taken[source] else Fate.DROPPED


def settings_of(snapshot: dict[str, Any], changes: dict[str, Any]) -> RadioSettings:
    """Return the settings as a node has them: a key at its default counts as not given."""
    scenario = snapshot["result"]["scenario"] | changes
    usual = RadioSettings().as_json()
    return RadioSettings(**{k: scenario[k] for k in usual if scenario.get(k, usual[k]) != usual[k]})


def magnitudes(snapshot: dict[str, Any]) -> FloatRows:
    """Return √Σ|h|² over the relay's antennas in the last slots, as (slot, source)."""
    if "magnitudes" in snapshot:
        return np.frombuffer(snapshot["magnitudes"], np.float32).reshape(-1, 2)
    return np.abs(np.frombuffer(snapshot["coefficients"], np.complex64)).reshape(-1, 2)


def read_facts(snapshot: dict[str, Any]) -> Facts:
    """Return the facts of a snapshot that has a story."""
    story = snapshot["story"]
    told = {key: story[key] for key in Facts.__dataclass_fields__ if key in story}
    told["choice"] = Choice(told["choice"])
    return Facts(
        settings_of(snapshot, story["changes"]),
        magnitudes(snapshot)[-1],
        np.frombuffer(snapshot["confidences"], np.float32)[-2:],
        **told,
    )
