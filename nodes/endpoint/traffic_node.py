"""The handling of a tick that all endpoints share, with a single relay or with a chain."""

from abc import ABC, abstractmethod

from twrc.channel.wire.messages import Reply, Tick
from twrc.nodes.mac.reports.heard import HEARD, Outcome
from twrc.nodes.mac.reports.tally import Tally
from twrc.nodes.mac.traffic import Traffic


class TrafficNode(ABC):
    """A radio that sends and receives for a source of traffic."""

    def __init__(self, traffic: Traffic) -> None:
        self.feedback, self.finishes = traffic.feedback, traffic.finishes
        self._traffic, self._outcomes = traffic, Tally(HEARD, "outcome")

    def step(self, tick: Tick) -> Reply:
        """Find the peer's frames in a tick's heard slots, then fill the slots that it asks for."""
        reply = Reply(tick.serial)
        self._traffic.begin(tick)
        if len(tick.samples):
            self._receive(tick, reply)
        if tick.send_count:
            self._transmit(tick, reply)
        self._traffic.finish(reply)
        return reply

    def describe(self) -> str:
        """Return a line that counts the outcomes of the heard slots so far."""
        counts = self._outcomes.counts()
        return (
            f"received {counts[Outcome.DIRECT]:,} direct, {counts[Outcome.DIFFERENTIAL]:,} by XOR, "
            f"{counts[Outcome.CANCELLED]:,} amplified; {counts[Outcome.ECHO]:,} echoes, "
            f"{counts[Outcome.DISCARDED]:,} silent or damaged"
        )

    @abstractmethod
    def _receive(self, tick: Tick, reply: Reply) -> None:
        """Hand the peer's frames to the traffic, and report and count the outcomes."""

    @abstractmethod
    def _transmit(self, tick: Tick, reply: Reply) -> None:
        """Put the traffic's frames in the reply, as samples and as a report."""
