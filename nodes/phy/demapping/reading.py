"""The evidence in one view of superposed symbols."""

import numpy as np

from twrc.channel.base.kernels.arrays import ByteRows, Bytes, Flags, FloatCube
from twrc.nodes.phy.demapping.decisions import decide, pick, weigh
from twrc.nodes.phy.demapping.views import Signal
from twrc.nodes.phy.mapping.qam16 import QAM16

_NOTHING_GIVEN: tuple[FloatCube, Bytes] = np.empty((0, 0, 0), np.float32), np.empty(0, np.uint8)


def _is_screened(signal: Signal) -> bool:
    return signal.exact and signal.points is QAM16.points


class Reading:
    """A signal, as read in one view for each slot. estimates: its labels, some in doubt."""

    def __init__(self, signal: Signal, views: Bytes, estimates: ByteRows | None = None) -> None:
        self.views, self._signal, self._estimated = views, signal, estimates is not None
        self._labels = np.empty(signal.y.shape, np.uint8) if estimates is None else estimates

    def labels(self) -> ByteRows:
        signal = self._signal
        if signal.h_a.ndim == 1:
            if self._estimated and _is_screened(signal):
                from twrc.nodes.phy.demapping.qam_screen import settle

                settle(*signal[:-1], self.views, self._labels)
            decide(*signal, self.views, self._labels, self._estimated)
        elif not self._estimated:
            from twrc.nodes.phy.demapping import selective

            self._labels = selective.harden(self.llrs())[0]
        self._estimated = True
        return self._labels

    def llrs(self) -> FloatCube:
        if self._signal.h_a.ndim > 1:
            from twrc.nodes.phy.demapping import selective

            return selective.all_llrs(self._signal, self.views)
        from twrc.nodes.phy.demapping.all_llrs import all_llrs

        return all_llrs(*self._signal, self.views)


class Comparison:
    """Two views of a signal. confidences: (view, slot), each that of a frame's weakest symbol."""

    def __init__(self, signal: Signal, first: Bytes, second: Bytes) -> None:
        self._signal, self._views = signal, np.array((first, second))
        if signal.h_a.ndim > 1:
            from twrc.nodes.phy.demapping import selective

            self.confidences, self._labels = selective.weigh(signal, self._views)
            return
        self._labels, given = np.empty((2, *signal.y.shape), np.uint8), _NOTHING_GIVEN
        if _is_screened(signal):
            from twrc.nodes.phy.demapping.qam_screen import estimate

            given = estimate(*signal[:-1], self._views, self._labels)
        self.confidences = weigh(*signal, self._views, self._labels, *given)

    def keep(self, first: Flags) -> Reading:
        """Return the first view in the flagged slots, and the second in the others."""
        if np.shape(first) != self._views.shape[1:]:
            raise ValueError("keep takes one flag for each slot")
        flags = np.array(first, np.bool_)
        return Reading(self._signal, *pick(flags, self._views, self._labels))
