"""Which slots a chain's nodes may be asked for, and when. The caller passes in the time."""

from twrc.channel.timing.clock import Clock
from twrc.channel.timing.plan import Plan
from twrc.channel.timing.timeline import Timeline
from twrc.channel.topology import topology_of


class ChainPlan(Plan):
    """Cuts a chain's run into rounds of at most one step, which is a relay's delay in slots.

    No setting changes within the slots that a round sends, or within those that it hears.

    When the run ends, pauses or is held at some slot, the frames that were sent before that slot
    are still on their way. The channel therefore runs for `lag` more slots, until the far endpoint
    has received them.
    """

    def __init__(self, timeline: Timeline) -> None:
        super().__init__(timeline)
        topology = topology_of(self._settings)
        self._delay, self.lag = topology.delay, topology.latency + topology.delay
        # A round is released early by its own length. Limiting it to half a step ensures that no
        # node hears a slot before that slot is due on the wall clock.
        self.clock = Clock(round_slots=topology.delay // 2)

    def limit(self) -> int:
        first, delay, next_change = self.next_slot, self._delay, self._timeline.next_change
        heard_until = min(next_change(first - delay), first) if first >= delay else 0
        until = min(self.air_slot(self.stop_slot()), next_change(first), heard_until + delay)
        return min(until, self.end_slot) if first < self.end_slot else until
