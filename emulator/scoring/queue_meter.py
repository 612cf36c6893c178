"""The queues of a live run, measured from the nodes' reports."""

from collections import Counter
from typing import Any

import numpy as np

from twrc.channel.topology import topology_of
from twrc.emulator.scoring.histogram import Histogram
from twrc.emulator.scoring.load import loads
from twrc.emulator.scoring.scored import Scored, rate
from twrc.nodes.mac.layout import MAX_AGE
from twrc.nodes.mac.reports.heard import Outcome
from twrc.nodes.mac.reports.sent import Offer
from twrc.nodes.mac.schedule.modes import Mode
from twrc.nodes.settings.radio import RadioSettings

# A source that loses more than this share of its arrivals at a full queue is overloaded, whatever
# its computed load is.
_OVERFLOW_SHARE = 0.01


class _DirectionMeter:
    """Measures the queues and delays of one source's frames, from arrival to delivery.

    on_air: the slots that a frame travels in addition to the age that the relay reports. It is 0
    except in a chain.
    """

    def __init__(self, source: int, period_slots: int, on_air: int) -> None:
        self.counts: Counter[str] = Counter()
        self.source_queue, self.relay_queue, self.delay = Histogram(), Histogram(), Histogram()
        self.at_relay = 0
        self._source, self._period_slots, self._on_air = source, period_slots, on_air
        self._waited = np.zeros(MAX_AGE, np.int64)

    def add(self, scored: Scored) -> None:
        source, relayed, period = self._source, scored.relayed, self._period_slots
        sent, heard = scored.sent[source], scored.heard[1 - source]
        ages, queued = relayed["age"][:, source].astype(np.int64), relayed["queue"][:, source]
        present = relayed["present"] > 0

        # Queue lengths are sampled at the start of each period. A relay's record describes the slot
        # after its row, so it is read one row earlier.
        starts = sent[-scored.first_slot % period :: period]
        self.source_queue.add(starts["queue"][starts["offer"] != Offer.ABSENT])
        ends = slice((-scored.first_slot - 1) % period, None, period)
        self.relay_queue.add(queued[ends][present[ends]])

        waited = np.concatenate((self._waited, sent["waited"]))
        self._waited = waited[-MAX_AGE:]
        rows = np.flatnonzero((heard["outcome"] >= Outcome.DIRECT) & (ages > 0) & (ages <= MAX_AGE))
        self.delay.add(waited[MAX_AGE + rows + 1 - ages[rows]] + ages[rows] + self._on_air)

        for last in np.flatnonzero(present)[-1:]:
            self.at_relay = max(int(queued[last]) - bool(ages[last]), 0)
        tallies = {
            "offered": (sent["offer"] >= Offer.TEST) & present,
            "tests": sent["offer"] == Offer.TEST,
            "taken": relayed["taken"][:, source],
            "sent_on": ages > 0,
            "source_drops": sent["drops"],
            "relay_drops": relayed["drops"][:, source],
        }
        self.counts.update({name: int(values.sum()) for name, values in tallies.items()})

    @property
    def expired(self) -> int:
        """The number of frames that the relay took, but has not sent and no longer holds."""
        return max(self.counts["taken"] - self.counts["sent_on"] - self.at_relay, 0)

    @property
    def taken_share(self) -> float:
        """The share of offered frames that the relay's protocol chose: (chosen + 1)/(offered + 1).

        Adding 1 keeps the share above 0, so that the load can be divided by it.
        """
        chosen = self.counts["taken"] + self.counts["relay_drops"]
        return min((chosen + 1) / (self.counts["offered"] + 1), 1)


class QueueMeter:
    """Builds the `queues` field of a result, in fixed memory."""

    def __init__(self, settings: RadioSettings) -> None:
        self._settings = settings
        on_air = topology_of(settings).latency - 1
        self._meters = [
            _DirectionMeter(source, settings.period_slots, on_air) for source in range(2)
        ]
        self._modes = np.zeros(256, np.int64)
        self._slots = self._busy_slots = 0
        self._relay_was_sending = False

    def add(self, scored: Scored) -> None:
        """Count a stretch of slots."""
        for meter in self._meters:
            meter.add(scored)
        relay_sends = np.append(self._relay_was_sending, scored.relayed["choice"] > 0)
        a_sends, b_sends = (sent["offer"] >= Offer.TEST for sent in scored.sent)
        self._busy_slots += int(np.count_nonzero(relay_sends[:-1] | a_sends | b_sends))
        self._relay_was_sending = bool(relay_sends[-1])
        self._modes += np.bincount(scored.relayed["mode"], minlength=256)
        self._slots += len(scored.relayed)

    def expired(self, sources: list[int]) -> int:
        """Return how many frames of these sources left the relay's queues unsent."""
        if not self._settings.has_queues:
            return 0
        return sum(self._meters[source].expired for source in sources)

    def measures(self) -> dict[str, Any]:
        """Return the result's `queues` field, which docs/queues.md explains."""
        found = loads(self._settings, [meter.taken_share for meter in self._meters])
        a_to_b, b_to_a, total = (self._direction(sources, found) for sources in ([0], [1], [0, 1]))
        modes = {mode.name.lower(): rate(int(self._modes[mode]), self._slots) for mode in Mode}
        return {
            "overloaded": total["overloaded"],
            "idle_share": rate(self._slots - self._busy_slots, self._slots),
            "modes": modes if self._settings.has_queues else None,
            "a_to_b": a_to_b,
            "b_to_a": b_to_a,
            "total": total,
        }

    def _direction(self, sources: list[int], found: list[float | None]) -> dict[str, Any]:
        meters = [self._meters[source] for source in sources]
        counts = sum((meter.counts for meter in meters), Counter[str]())
        source_queues = (self._meters[s].source_queue for s in sources if not self._saturated(s))
        delay = sum((meter.delay for meter in meters), Histogram())
        known = [load for source in sources if (load := found[source]) is not None]
        load = max(known, default=None)
        return {
            "source_queue": sum(source_queues, Histogram()).summary(),
            "relay_queue": sum((meter.relay_queue for meter in meters), Histogram()).summary(),
            "delay_slots": delay.summary(),
            "throughput": rate(len(delay) * self._settings.period_slots, self._slots),
            "source_drops": counts["source_drops"],
            "relay_drops": counts["relay_drops"],
            "expired": self.expired(sources),
            "load": load,
            "overloaded": (load or 0) >= 1 or any(map(self._overflows, sources)),
        }

    def _saturated(self, source: int) -> bool:
        tests = self._meters[source].counts["tests"]
        return tests > 0 and self._settings.arrival_rates[source] is None

    def _overflows(self, source: int) -> bool:
        per_slot = (self._settings.arrival_rates[source] or 0) / self._settings.period_slots
        drops = self._meters[source].counts["source_drops"]
        return 0 < _OVERFLOW_SHARE * per_slot * self._slots < drops
