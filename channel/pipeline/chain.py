"""The flow of slots along a chain of relays, one round at a time."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from twrc.channel.kernels.arrays import Flags, Samples
from twrc.channel.pipeline.medium import Reception
from twrc.channel.pipeline.pipeline import Pipeline
from twrc.channel.pipeline.propagation import Propagation, Transmission, on_air
from twrc.channel.timing.chain_plan import ChainPlan
from twrc.channel.timing.timeline import Timeline
from twrc.channel.topology import topology_of
from twrc.channel.wire.messages import Reply, Tick


class _HeldPropagation(Propagation):
    """Stores each node's last step of samples, until a round needs what its neighbours hear."""

    def __init__(self, timeline: Timeline) -> None:
        super().__init__(timeline)
        topology, width = topology_of(timeline.at(0)), timeline.at(0).frame_samples
        silence = np.zeros((topology.delay, width), np.complex64)
        self._last_step = dict.fromkeys(topology.line, silence)

    def carry(self, sender: str, sent: Transmission) -> Iterator[tuple[str, Reception, Tick]]:
        kept = self._last_step[sender][len(sent.samples) :]
        self._last_step[sender] = np.concatenate((kept, sent.samples))
        return iter(())

    def release(self, first_slot: int, count: int) -> Iterator[tuple[str, Reception, Tick]]:
        """Yield each node with what it hears in the oldest `count` stored slots, and its tick."""
        for sender, samples in self._last_step.items():
            yield from super().carry(sender, Transmission(first_slot, samples[:count], b"", None))

    def _sends(
        self, receiver: str, parts: list[Transmission], overheard: dict[str, Samples]
    ) -> Flags | None:
        return on_air(self._last_step[receiver][: len(parts[0].samples)])


class ChainPipeline(Pipeline):
    """The pipeline for several relays, which ticks all nodes together in rounds.

    A step is the `turnaround` slots that a relay takes to forward a frame. In a round, every node
    hears some slots and sends the slots that lie one step later. What a node hears depends on what
    its neighbours sent, so a round starts only when all replies to the previous one are in.
    """

    _propagation: _HeldPropagation
    _plan_type, _propagation_type = ChainPlan, _HeldPropagation

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        # No relay of a chain amplifies, so no endpoint needs the coefficients that a relay heard.
        self._relaying.clear()
        self._owed = 0

    @property
    def busy(self) -> bool:
        return self._owed > 0

    @property
    def in_bulk(self) -> bool:
        return False

    def idle_s(self, now: float) -> float:
        if self.busy and not self.outbox:
            return math.inf
        return super().idle_s(now)

    def advance(self, now: float) -> None:
        plan, topology = self.plan, self.topology
        plan.note_time(now, standing=self.has_delivered(plan.pause_slot))
        if self.busy or (count := plan.sendable(now)) <= 0:
            return
        first = plan.next_slot
        ticks = self._hear(first - topology.delay, count)
        when_heard = self.timeline.overrides(max(first - topology.delay, 0))
        when_sent = self.timeline.overrides(first)
        # Past the end of the run, this key tells the endpoints to start no new frames and only to
        # echo those that they receive.
        if first >= plan.end_slot:
            when_sent = when_sent | {"slots": plan.end_slot}
        for role, tick in ticks.items():
            tick.send_slot, tick.send_count = first, count
            tick.changes = when_sent if role in topology.endpoints else when_heard
            self._post(role, tick)
        plan.next_slot, self._owed = first + count, len(ticks)

    def accept(self, role: str, reply: Reply | None, now: float) -> None:
        tick, clock = self.unanswered[role][0], self.plan.clock
        super().accept(role, reply, now)
        self._owed -= 1
        if not self._owed and clock.slot_s and (first := tick.send_slot) < self.plan.end_slot:
            self.lateness.record(first, now - clock.due(first), tick.send_count, clock.slot_s)

    def _hear(self, first_slot: int, count: int) -> dict[str, Tick]:
        """Return each node's tick with what it hears in these slots.

        In the first step there is nothing to hear yet, so only the endpoints get a tick.
        """
        if first_slot < 0:
            return {role: Tick(0) for role in self.topology.endpoints}
        ticks = {}
        for receiver, reception, tick in self._propagation.release(first_slot, count):
            for observer in self.observers:
                observer.heard(receiver, reception)
            ticks[receiver] = tick
        return ticks
