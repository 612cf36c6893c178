"""An endpoint's side of a half-duplex schedule: when to listen, when to send, what was dropped."""

import numpy as np

from twrc.channel.kernels.arrays import Flags
from twrc.channel.wire.messages import CONTROL, Tick
from twrc.nodes.mac.reports.sent import Offer, SentReport
from twrc.nodes.mac.schedule.modes import CARRIED, MODE_BITS, SENDERS, TAKEN_BITS


class Grants:
    """Reads the relay's control words for one endpoint.

    If a word is missing, the endpoint may not send, and its frame counts as not taken.
    """

    def __init__(self, burst: int, source: int) -> None:
        self._burst, self._source = burst, source
        self._listens = np.array([1 - source in CARRIED.get(m, ()) for m in range(MODE_BITS + 1)])
        self._granted_period = self._sending_period = -1
        self._unconfirmed: set[int] = set()

    def receive(self, tick: Tick) -> Flags:
        """Take in a tick's words, and return the downlink slots that are meant for this node."""
        words = np.frombuffer(tick.control or bytes(len(tick.samples) * CONTROL.itemsize), CONTROL)
        for slot, word in enumerate(words.tolist(), tick.heard_slot):
            if word & TAKEN_BITS[self._source]:
                self._unconfirmed.discard(slot - 1)
            if slot % self._burst == 0 and self._source in SENDERS.get(word & MODE_BITS, ()):
                self._granted_period = slot // self._burst
        listening: Flags = self._listens[words & MODE_BITS]
        return listening

    def dropped_before(self, slot: int) -> list[int]:
        """Return the slots of the frames that the relay did not take, if a new period has begun.

        The answer waits for the new period because only then have all acknowledgements arrived,
        whatever the size of a batch.
        """
        if slot // self._burst == self._sending_period:
            return []
        self._sending_period = slot // self._burst
        dropped, self._unconfirmed = sorted(self._unconfirmed), set()
        return dropped

    def granted(self, first_slot: int, count: int) -> Flags:
        """Return whether the node may send in each of these slots."""
        periods = np.arange(first_slot, first_slot + count) // self._burst
        granted: Flags = periods == self._granted_period
        return granted

    def sent(self, first_slot: int, report: SentReport) -> bytes:
        """Note the frames that went up, and return the words that tell the relay the backlog."""
        self._unconfirmed.update(
            (first_slot + (report["offer"] >= Offer.TEST).nonzero()[0]).tolist()
        )
        return report["queue"].astype(CONTROL).tobytes()
