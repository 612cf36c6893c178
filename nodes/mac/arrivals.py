"""Test frames that arrive as a Poisson stream, and wait in a queue of limited length."""

from collections import deque

import numpy as np

from twrc.channel.kernels.arrays import ByteRows, Flags
from twrc.channel.kernels.random_streams import Purpose, stream
from twrc.nodes.mac.reports.sent import Offer, SentReport
from twrc.nodes.mac.schedule.draws import Draws, poisson_weights
from twrc.nodes.mac.traffic import Traffic
from twrc.nodes.settings.radio import RadioSettings

_MAX_WAITED = 2**32 - 1


class PoissonTraffic(Traffic):
    """Test traffic with a mean of `rate` arrivals in each period.

    Arrivals join the queue at the start of a period, behind the frames that the relay dropped. The
    queue holds only the slot in which each frame arrived, since its body is drawn when it is sent.
    """

    def __init__(self, settings: RadioSettings, source: int, rate: float) -> None:
        super().__init__(settings, source)
        purpose = stream(Purpose.ARRIVALS, source)
        self._arrivals = Draws(poisson_weights(rate), settings.drawn_seed, purpose)
        self._queue: deque[int] = deque()
        self._in_flight: dict[int, int] = {}
        self._returned: list[int] = []

    def offer(self, first_slot: int, granted: Flags | None, report: SentReport) -> ByteRows:
        bodies = super().offer(first_slot, None, report)
        count, period_slots, queue = len(report), self.settings.period_slots, self._queue
        arrivals = iter(
            self._arrivals.of(-(-first_slot // period_slots), count // period_slots + 1)
        )
        lengths, drops, waited = [0] * count, [0] * count, [-1] * count
        for row, may_send in enumerate([True] * count if granted is None else granted.tolist()):
            slot = first_slot + row
            if slot % period_slots == 0:
                drops[row] = self._begin_period(slot, next(arrivals))
            lengths[row] = len(queue)
            if may_send and queue:
                self._in_flight[slot] = queue.popleft()
                waited[row] = slot - self._in_flight[slot]
        waits = np.array(waited)
        report["offer"][waits < 0] = Offer.NOTHING
        report["waited"] = np.minimum(np.maximum(waits, 0), _MAX_WAITED)
        report["queue"], report["drops"] = lengths, drops
        return bodies

    def dropped(self, slot: int) -> None:
        self._returned.append(self._in_flight.pop(slot))

    def _begin_period(self, slot: int, arrivals: int) -> int:
        """Update the queue, and return how many arrivals found it full."""
        self._queue.extendleft(reversed(self._returned))
        self._returned.clear()
        self._in_flight.clear()
        admitted = min(arrivals, self.settings.buffer - len(self._queue))
        self._queue.extend([slot] * admitted)
        return arrivals - admitted
