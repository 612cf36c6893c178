"""The plan of a run in which an endpoint hears an endpoint, and not only the relay."""

from twrc.channel.timing.plan import Plan
from twrc.channel.timing.timeline import Timeline


class OverhearingPlan(Plan):
    """Asks the endpoints for one slot beyond each end, pause or hold.

    The relay answers slot n in slot n + 1, where the endpoints also hear their own slot n + 1. A
    batch's downlink is therefore complete only once the next batch has been sent. Before the run
    stands still, a last batch of one slot completes it.
    """

    def __init__(self, timeline: Timeline) -> None:
        super().__init__(timeline)
        self.lag = 1

    def settled_slot(self) -> int:
        # A longer batch cannot be delivered in part, so a pause has to let all of it through.
        return self.next_slot - (self.last_count == 1)

    def stop_slot(self) -> int:
        stop = super().stop_slot()
        return stop if self.next_slot < stop else self.air_slot(stop)

    def limit(self) -> int:
        if self.feedback:  # This leaves room for the slot that completes the batch.
            return min(super().limit(), self.next_slot + self._settings.turnaround)
        return super().limit()
