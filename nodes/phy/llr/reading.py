"""The evidence in one view of superposed symbols."""

import numpy as np

from twrc.channel.base.kernels.arrays import ByteRows, Bytes, Flags, FloatCube
from twrc.nodes.phy.llr.decisions import FINAL, decide, pick, weigh
from twrc.nodes.phy.llr.views import Signal


class Reading:
    """A signal, as read in one view for each slot. known: labels, and each row's state."""

    def __init__(self, signal: Signal, views: Bytes, known: tuple[ByteRows, Bytes] | None = None):
        self.views, self._signal = views, signal
        self._labels: ByteRows = known[0] if known else np.empty(signal.y.shape, np.uint8)
        self._states: Bytes = known[1] if known else np.zeros(len(views), np.uint8)

    def labels(self) -> ByteRows:
        if self._signal.h_a.ndim == 1:
            decide(*self._signal, self.views, self._labels, self._states)
        elif not self._states.all():
            from twrc.nodes.phy.llr import selective

            self._labels = selective.harden(self.llrs())[0]
        return self._labels

    def llrs(self) -> FloatCube:
        if self._signal.h_a.ndim > 1:
            from twrc.nodes.phy.llr import selective

            return selective.all_llrs(self._signal, self.views)
        from twrc.nodes.phy.llr.all_llrs import all_llrs

        return all_llrs(*self._signal, self.views)


class Comparison:
    """Two views of a signal. confidences: (view, slot), each that of a frame's weakest symbol."""

    def __init__(self, signal: Signal, first: Bytes, second: Bytes) -> None:
        self._signal, self._views = signal, np.array((first, second))
        if signal.h_a.ndim == 1:
            self.confidences, self._labels, self._states = weigh(*signal, self._views)
        else:
            from twrc.nodes.phy.llr import selective

            self.confidences, self._labels = selective.weigh(signal, self._views)
            self._states = np.full(self._views.shape, FINAL, np.uint8)

    def keep(self, first: Flags) -> Reading:
        """Return the first view in the flagged slots, and the second in the others."""
        if np.shape(first) != self._views.shape[1:]:
            raise ValueError("keep takes one flag for each slot")
        flags = np.array(first, np.bool_)
        views, labels, states = pick(flags, self._views, self._labels, self._states)
        return Reading(self._signal, views, (labels, states))
