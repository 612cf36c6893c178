"""Which slots a chain's nodes may be asked for, and when. Time is an argument."""

from twrc.channel.timing.clock import Clock
from twrc.channel.timing.plan import Plan
from twrc.channel.timing.timeline import Timeline
from twrc.channel.topology import topology_of


class ChainPlan(Plan):
    """Cuts a run into rounds of at most a step, in which nothing changes, heard or sent.

    The end, a pause and a hold name the first slot whose frames need not have arrived. So the
    air goes on past them, until the far endpoint has been given the frames before.
    """

    def __init__(self, timeline: Timeline) -> None:
        super().__init__(timeline)
        topology = topology_of(self._settings)
        self._delay, self.lag = topology.delay, topology.latency + topology.delay
        # A round and its lead both fit in half a step, so no node hears a slot that is still to be.
        self.clock = Clock(round_slots=topology.delay // 2)

    def limit(self) -> int:
        first, delay, next_change = self.next_slot, self._delay, self._timeline.next_change
        heard_until = min(next_change(first - delay), first) if first >= delay else 0
        until = min(self.air_slot(self.stop_slot()), next_change(first), heard_until + delay)
        return min(until, self.end_slot) if first < self.end_slot else until
