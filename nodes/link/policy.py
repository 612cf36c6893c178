"""The data link's timeouts, and the scenario's limits on the age and retries of datagrams."""

import math

from twrc.nodes.link.arq import CHAIN_WINDOW, WINDOW
from twrc.nodes.link.kinds import PERISHABLE, Kind
from twrc.nodes.settings.frame import LINK_HEADER_BYTES
from twrc.nodes.settings.radio import RadioSettings

OUTAGE_S = 2.0


def round_trip_slots(settings: RadioSettings) -> int:
    """Return the slots from a frame to its answer, less the few that the air itself takes."""
    return 2 * (settings.relays + 1 if settings.chained else 1) * settings.turnaround


def timeout_slots(settings: RadioSettings) -> int:
    """Return the ARQ timeout: a round trip, plus time for repeats or for the schedule's periods.

    It is an odd number of cycles, so that a frame which was lost in the peer's turn is sent again
    in this source's.
    """
    slack = 40 * settings.period_slots if settings.has_queues else 34
    cycle_slots = settings.cycle.slots
    return (round_trip_slots(settings) // cycle_slots + slack | 1) * cycle_slots


class Policy:
    """The clock and the timing rules of one endpoint's data link, for one run.

    slot: the current slot.
    heard_slot: the slot in which the peer was last heard.
    pace: a running mean of the slots that it takes to send one fragment of a flow message.
    """

    def __init__(self, settings: RadioSettings, source: int) -> None:
        self.slot, self.heard_slot, self.pace = 0, -math.inf, float(settings.cycle.slots)
        self.slot_ms, self.retries = settings.slot_ms, settings.datagram_retries
        self.ttl_ms = settings.datagram_ttl_ms
        self.payload_bytes = settings.packet_bytes(source) - LINK_HEADER_BYTES
        self.round_trip_slots = round_trip_slots(settings)
        self.window = CHAIN_WINDOW if settings.chained else WINDOW
        self.set_delay(settings.delay_ms)
        self._timeout_slots, self._repair_slots = timeout_slots(settings), 0.0
        self._outage_slots = max(OUTAGE_S * 1000 / self.slot_ms, 4 * self._timeout_slots)
        self._stale_before = -math.inf

    @property
    def loses_datagrams(self) -> bool:
        """Whether the scenario lets the link drop datagrams, by limiting their retries or age."""
        return self.retries is not None or self.ttl_ms is not None

    @property
    def expiry(self) -> str:
        """The cause under which a stale datagram is counted."""
        return "outage" if self.ttl_ms is None else "expired"

    def set_delay(self, delay_ms: float) -> None:
        """Set the delay that is added to the messages which arrive after this call."""
        self.delay_slots = round(delay_ms / self.slot_ms)

    def hear(self) -> None:
        """Note a frame from the peer, which ends any outage."""
        self._stale_before, self.heard_slot = self._outage_cutoff(), self.slot

    def note_confirmation(self, sent_slot: int) -> None:
        """Update the estimate of the time that retransmissions add to a flow message.

        sent_slot: when the last fragment of a message that has just been acknowledged was first
        sent.
        """
        if self.ttl_ms is not None and self.retries != 0:
            waited = min(self.slot - sent_slot - self.round_trip_slots, 2 * self._timeout_slots)
            self._repair_slots = max(waited, 0.9 * self._repair_slots)

    def is_stale(self, kind: int, born: int) -> bool:
        """Whether a message that was queued in slot `born` is to be dropped for its age."""
        if self.ttl_ms is not None:
            return kind in PERISHABLE and (self.slot - born) * self.slot_ms > self.ttl_ms
        return kind == Kind.IP and born < self._outage_cutoff()

    def would_expire(self, born: int, size: int) -> bool:
        """Whether a datagram of `size` bytes, queued in slot `born`, would arrive too old."""
        transit = (size // (self.payload_bytes - 1) + 2) * self.pace + self.round_trip_slots / 2
        age = self.slot + transit + self._repair_slots - born
        return age * self.slot_ms > (self.ttl_ms or math.inf)

    def _outage_cutoff(self) -> float:
        """Return the slot before which queued IP packets are stale, because of an outage."""
        line = self.slot - self._outage_slots
        return line if self.heard_slot < line else self._stale_before
