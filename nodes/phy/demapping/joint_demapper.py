"""The interface of a joint demapper, which hears two senders at once."""

import functools
from abc import ABC, abstractmethod

import numpy as np

from twrc.channel.kernels.arrays import (
    ByteCube,
    ByteRows,
    Bytes,
    Complexes,
    Flags,
    FloatCube,
    FloatRows,
    Floats,
    Samples,
)
from twrc.nodes.phy.demapping import JOINT_DEMAPPERS
from twrc.nodes.phy.demapping.picking import pick_view
from twrc.nodes.phy.demapping.posteriors import likeliest_frames
from twrc.nodes.phy.demapping.views import Signal


class JointDemapper(ABC):
    """Recovers one view, A's bits, B's or their XOR, from y = h_a·s_a + h_b·s_b + w.

    Each pair of points (s_a, s_b) has the likelihood exp(-|y - h_a·s_a - h_b·s_b|² / n0). A bit's
    LLR is the log of the sum over the pairs in which that bit of the view is 1, over the sum in
    which it is 0. A symbol's confidence is the sum of its bits' |LLR|, and the frame confidence
    is that of the frame's weakest symbol.

    `points` and `exact` are as in `Signal`. `views` always holds one `Choice` for each slot.
    """

    def __init__(self, points: Complexes, exact: bool) -> None:
        self.points, self.exact = points, exact

    def signal(self, y: Samples, h_a: Complexes, h_b: Complexes, n0: Floats) -> Signal:
        """Bundle what was heard into the argument of the other methods."""
        return Signal(y, h_a, h_b, n0, self.points, self.exact)

    def demap(self, signal: Signal, views: Bytes) -> "ViewBits":
        """Return the soft bits of each slot's view."""
        return ViewBits(self._taking(signal), signal, views)

    def compare(self, signal: Signal, first: Bytes, second: Bytes) -> "Comparison":
        """Return the frame confidences of two views. `Comparison.keep` then picks between them."""
        return Comparison(self._taking(signal), signal, np.array((first, second)))

    def likeliest(self, signal: Signal) -> tuple[FloatRows, ByteCube]:
        """Return each view's likeliest labels and their log-probability, as `likeliest_frames`."""
        return likeliest_frames(signal)

    def cancel(self, signal: Signal, symbols: Samples, from_a: Flags) -> Signal:
        """Return the signal without one source in each slot, as `Signal.without` describes."""
        return signal.without(symbols, from_a)

    def _taking(self, signal: Signal) -> "JointDemapper":
        """Return the demapper for a signal. Precoding can give a flat link an h for each symbol."""
        return self._selective if signal.h_a.ndim == 2 else self

    @functools.cached_property
    def _selective(self) -> "JointDemapper":
        return JOINT_DEMAPPERS["selective"](self.points, self.exact)

    @abstractmethod
    def llrs(self, signal: Signal, views: Bytes) -> FloatCube:
        """Return the LLRs as float32 (slot, bit, symbol). Positive means 1."""

    @abstractmethod
    def labels(self, signal: Signal, views: Bytes, draft: ByteRows | None) -> ByteRows:
        """Return the uint8 (slot, symbol) labels whose bits are 1 where their LLR is at least 0.

        draft: the draft labels of these views, if there are any. They are finished in place.
        """

    @abstractmethod
    def frame_confidences(self, signal: Signal, views: ByteRows) -> tuple[FloatRows, ByteCube]:
        """Return the (view, slot) frame confidences of two views, and their draft labels.

        A confidence may be approximate, as long as the exact values would be in the same order.
        The drafts are (view, slot, symbol) labels, of which some may still be marked as in doubt.
        They are a by-product that saves `labels` most of its work.
        """


class ViewBits:
    """The soft bits of a signal in one view for each slot. `views` says which."""

    def __init__(
        self, demapper: JointDemapper, signal: Signal, views: Bytes, draft: ByteRows | None = None
    ) -> None:
        self.views, self._demapper, self._signal, self._draft = views, demapper, signal, draft

    def labels(self) -> ByteRows:
        """Return the hard decisions, as uint8 (slot, symbol)."""
        self._draft = self._demapper.labels(self._signal, self.views, self._draft)
        return self._draft

    def llrs(self) -> FloatCube:
        """Return the LLRs, as float32 (slot, bit, symbol)."""
        return self._demapper.llrs(self._signal, self.views)


class Comparison:
    """Two views of one signal. `confidences` holds their frame confidences, as (view, slot)."""

    def __init__(self, demapper: JointDemapper, signal: Signal, views: ByteRows) -> None:
        self._demapper, self._signal, self._views = demapper, signal, views
        self.confidences, self._drafts = demapper.frame_confidences(signal, views)

    def keep(self, first: Flags) -> ViewBits:
        """Return the first view in the flagged slots, and the second view in the others."""
        if np.shape(first) != self._views.shape[1:]:
            raise ValueError("keep takes one flag for each slot")
        kept = pick_view(np.array(first, np.bool_), self._views, self._drafts)
        return ViewBits(self._demapper, self._signal, *kept)
