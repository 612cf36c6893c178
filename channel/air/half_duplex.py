"""A radio that cannot hear while it sends."""

import numpy as np

from twrc.channel.air.transmitter import Transmitter
from twrc.channel.kernels.arrays import Streams


class HalfDuplex:
    """The stage that silences what arrives at each sample that the node sends, other than zero.

    switch_samples: for so many samples after such a one the node stays deaf.
    """

    def __init__(self, own: Transmitter, switch_samples: int) -> None:
        self._own, self._switch = own, switch_samples
        own.remember(own.clock.air(switch_samples + 2))
        # The end of the last stretch, and the first sample at which the node could hear again then.
        self._reached = self._hears_from = 0

    def __call__(self, y: Streams, first: int) -> None:
        end = first + y.shape[1]
        begin = first if first == self._reached else first - self._switch
        y[:, : max(self._hears_from - first, 0)] = 0
        self._reached = end
        if (x := self._own.queue.read(begin, end - begin)) is None:
            return
        keyed = x.any(axis=0)
        edges = np.flatnonzero(np.diff(keyed, prepend=False, append=False)) + begin
        if len(edges):
            starts, stops = edges[::2], edges[1::2] + self._switch
            self._hears_from = int(stops[-1])
            # Bursts whose deaf times overlap are joined, which leaves deaf and open runs in turn.
            apart = starts[1:] > stops[:-1]
            runs = np.column_stack((starts[np.r_[True, apart]], stops[np.r_[apart, True]]))
            lengths = np.diff(runs.ravel().clip(first, end), prepend=first, append=end)
            np.copyto(y, 0, where=np.repeat(np.arange(len(lengths)) % 2 == 1, lengths))
