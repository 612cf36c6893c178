"""Counting refused messages, with little memory and few log lines."""

import logging
from collections import Counter

from twrc.channel.base.errors import WireError

log = logging.getLogger(__name__)


class Refusals:
    """Counts by reason. Only the 1st, 10th, 100th… of each reason is logged."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()

    def note(self, error: WireError) -> None:
        """Count one refused message."""
        self.counts[error.reason] += 1
        count = self.counts[error.reason]
        if str(count).rstrip("0") == "1":
            log.warning("refused a message (%s, %d so far): %s", error.reason, count, error)
