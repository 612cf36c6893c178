"""Counts for a node's own status line."""

import numpy as np

from twrc.channel.kernels.arrays import Integers


class Tally:
    """Counts how often each value occurs in a one-byte field of a node's reports.

    Records are collected and then counted in bulk, so that a single tick costs little.
    """

    def __init__(self, record: np.dtype[np.void], field: str) -> None:
        self._record, self._field = record, field
        self._uncounted = bytearray()
        self._counts = np.zeros(256, np.int64)

    def add(self, report: bytes) -> None:
        """Note a report's records."""
        self._uncounted += report
        if len(self._uncounted) > 2**16:
            self.counts()

    def counts(self) -> Integers:
        """Return how often each value has been seen."""
        records, self._uncounted = np.frombuffer(self._uncounted, self._record), bytearray()
        self._counts += np.bincount(records[self._field], minlength=256)
        return self._counts
