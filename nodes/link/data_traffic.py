"""The traffic of an endpoint that carries the user's data."""

import logging
from collections import Counter, deque
from collections.abc import Sequence

import numpy as np

from twrc.channel.base.errors import TwrcError
from twrc.channel.kernels.arrays import ByteRows, Flags
from twrc.channel.wire.messages import Reply, Tick
from twrc.nodes.link.bodies import is_test_traffic
from twrc.nodes.link.exchange import Exchange
from twrc.nodes.link.link import DataLink
from twrc.nodes.link.policy import Policy
from twrc.nodes.link.service import Service
from twrc.nodes.mac.reports.heard import HeardReport, Outcome
from twrc.nodes.mac.reports.sent import Offer, SentReport
from twrc.nodes.mac.traffic import Traffic
from twrc.nodes.settings.link import LinkSettings
from twrc.nodes.settings.radio import RadioSettings

log = logging.getLogger(__name__)

_FRAMES_AHEAD = 16
_DATA, _NOTHING = Offer.DATA.value, Offer.NOTHING.value


class DataTraffic(Traffic):
    """Runs the data link slot by slot.

    A frame is read exactly `turnaround` slots after it was heard, so that a transfer does not
    depend on how slots are batched.

    give_up_s: the emulated seconds without progress after which a transfer fails.
    strays: a counter of the peer's datagrams that no service takes, by kind.
    """

    feedback = True

    def __init__(
        self,
        settings: RadioSettings,
        source: int,
        services: Sequence[Service],
        give_up_s: float,
        strays: Counter[int] | None = None,
    ) -> None:
        super().__init__(settings, source)
        self.finishes = all(service.done is not None for service in services)
        self._services = services
        self._transfers = [service for service in services if service.done is not None]
        self._policy = Policy(settings, source)
        self._exchange = Exchange(services, self._policy, strays)
        self._joined, self._delay_ms = False, settings.delay_ms
        self._speed, self._counted_bytes = settings.speed, 0
        self._exchange.delayed.set_pace(settings.wall_slot_s)
        self._longest_delay_slots = self._policy.delay_slots
        self._heard_test_traffic = False
        self._link = DataLink(settings, source, self._exchange)
        self._heard: deque[tuple[int, int, bytes]] = deque()
        self._silence = bytes(settings.packet_bytes(source))
        self._ahead_bytes = _FRAMES_AHEAD * self._policy.payload_bytes
        self._give_up_s = give_up_s
        self._give_up_slots = give_up_s * 1000 / settings.slot_ms
        self._stalled_slots = self._idle_slots = 0
        self._drops = sum(service.drops for service in services)
        self._exchange.restart()

    @property
    def abandoned(self) -> bool:
        """Whether this endpoint should stop waiting for the peer to finish.

        That is so when all its services have an end, and it has been stalled or idle for twice
        `give_up_s`.
        """
        waited = max(self._stalled_slots, self._idle_slots - 4 * self._longest_delay_slots)
        return self.finishes and waited > 2 * self._give_up_slots

    def flush(self) -> None:
        """Deliver all the messages that are still being delayed, because the run is over."""
        self._exchange.release(everything=True)

    def release(self) -> None:
        """Deliver the delayed messages that are due. Their wall time also passes in a pause."""
        self._exchange.release()

    def begin(self, tick: Tick) -> None:
        if (speed := tick.changes.get("speed", self._speed)) != self._speed:
            self._speed = speed
            self._exchange.delayed.set_pace(self.settings.replace(speed=speed).wall_slot_s)
        if (delay_ms := tick.changes.get("delay_ms", self._delay_ms)) != self._delay_ms:
            self._delay_ms = LinkSettings(delay_ms=delay_ms).delay_ms
            self._policy.set_delay(self._delay_ms)
            self._longest_delay_slots = max(self._longest_delay_slots, self._policy.delay_slots)

    def finish(self, reply: Reply) -> None:
        reply.done_slot, reply.carried = self.done_slot, self._exchange.ledger.report()

    def offer(self, first_slot: int, granted: Flags | None, report: SentReport) -> ByteRows:
        link, count, turnaround = self._link, len(report), self.settings.turnaround
        exchange, policy, heard = self._exchange, self._policy, self._heard
        ledger, policy.slot = exchange.ledger, first_slot
        for service in self._services:
            if not self._joined:
                service.join(policy)
            service.advance()
        self._joined, link.busy = True, any(service.congested for service in self._services)
        bodies, queues = [], []
        for row, allowed in enumerate([True] * count if granted is None else granted.tolist()):
            policy.slot = slot = first_slot + row
            while heard and heard[0][0] <= slot - turnaround:
                if data := link.receive(*heard.popleft()[1:]):
                    self._idle_slots = 0
                    exchange.read(data)
            if exchange.delayed:
                exchange.release()
            if ledger.received_bytes != self._counted_bytes:
                report["received_bytes"][row] = ledger.received_bytes - self._counted_bytes
                self._counted_bytes = ledger.received_bytes
            if len(link.sender.unsent) < self._ahead_bytes:
                exchange.write(link.sender.unsent)
            bodies.append(link.transmit(slot) if allowed else None)
            if granted is not None:
                queues.append(min(link.backlog(slot), 0xFFFF))
            if self._transfers:
                self._watch_progress(slot)
        self._exchange.confirm(link.sender.acknowledged_bytes)
        report["offer"] = [_DATA if body else _NOTHING for body in bodies]
        report["queue"] = queues or 0
        report["drops"][0] = self._new_drops()
        joined = bytearray().join([body or self._silence for body in bodies])
        return np.frombuffer(joined, np.uint8).reshape(count, -1)

    def accept(self, first_slot: int, bodies: ByteRows, report: HeardReport) -> None:
        joined, size, accepted = bodies.tobytes(), bodies.shape[1], Outcome.DIRECT.value
        outcomes = zip(report["outcome"].tolist(), report["age"].tolist(), strict=True)
        for row, (outcome, age) in enumerate(outcomes):
            if outcome >= accepted:
                slot = first_slot + row
                self._heard.append((slot, slot - age, joined[row * size : (row + 1) * size]))
        if self._heard and not self._heard_test_traffic and is_test_traffic(self._heard[-1][2]):
            self._heard_test_traffic = True
            log.warning(
                "the other endpoint sends test traffic and takes no data; "
                "start it with --receive, --send, --tcp-to, --udp-to or --tun"
            )

    def dropped(self, slot: int) -> None:
        self._link.sender.retransmit_now(slot)

    def _new_drops(self) -> int:
        new = min(sum(service.drops for service in self._services) - self._drops, 0xFFFF)
        self._drops += new
        return new

    def _watch_progress(self, slot: int) -> None:
        """Record the slot in which all transfers are done, and fail one that makes no progress."""
        link = self._link
        if link.sender.pending:
            self.done_slot, self._idle_slots = -1, 0
            self._stalled_slots = 0 if link.alive else self._stalled_slots + 1
            link.alive = False
            if self._stalled_slots > self._give_up_slots and not self._all_done():
                raise TwrcError(
                    f"no progress for {self._give_up_s:g} emulated seconds (see --give-up): the "
                    "link is too poor, or the other endpoint is gone or has no transfer"
                )
            return
        self._stalled_slots, self._idle_slots = 0, self._idle_slots + 1
        if self._all_done():
            self.done_slot = slot if self.done_slot < 0 else self.done_slot
        elif self._idle_slots > self._give_up_slots:  # A probe tells a quiet peer from a dead one.
            self._exchange.probe()

    def _all_done(self) -> bool:
        return all(transfer.done for transfer in self._transfers)
