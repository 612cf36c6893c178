"""The views that each protocol takes of a relay's two neighbours.

DIRECT_A is the left neighbour, DIRECT_B the right one, and DIFFERENTIAL their XOR.
"""

import math
from collections.abc import Callable

import numpy as np

from twrc.channel.base.kernels.arrays import (
    ByteRows,
    Bytes,
    Coefficients,
    FloatRows,
    IntegerRows,
    Integers,
)
from twrc.nodes.chain.subsets import identify
from twrc.nodes.mac.layout import BITS
from twrc.nodes.phy.demapping.decisions import stronger_source
from twrc.nodes.phy.demapping.evidence import Decided, Evidence
from twrc.nodes.phy.demapping.posteriors import likeliest_frames
from twrc.nodes.phy.demapping.reading import Comparison, Reading
from twrc.nodes.phy.demapping.views import Choice, Signal
from twrc.nodes.phy.mapping.modulation import modulate
from twrc.nodes.stack import Phy

_LEFT, _RIGHT, _XOR = (np.uint8(view) for view in list(Choice)[1:4])


class Detection:
    """Some heard slots, and the views that have been taken of them.

    h: (slot, neighbour), the coefficients of whole frames. signed: the slots' `signatures`.
    frames, subsets: one array for each view taken. A subset of 0 marks damage.
    confidences: (slot, 2), of the stronger neighbour and the XOR, where a rule compared them.
    """

    def __init__(
        self, signal: Signal, h: Coefficients, phy: Phy, signed: IntegerRows, layout: Integers
    ) -> None:
        self.frames: list[ByteRows] = []
        self.subsets: list[Bytes] = []
        self.confidences: FloatRows = np.zeros((len(signal.y), 2), np.float32)
        self._signal, self._phy, self._signed, self._layout = signal, phy, signed, layout
        left, right = h.T.copy()
        self._stronger, self._lone = stronger_source(left, right), (left == 0) | (right == 0)

    def dmf(self) -> None:
        """The stronger neighbour."""
        self._read(self._stronger)

    def pnc(self) -> None:
        """The XOR."""
        self._read(np.where(self._lone, self._stronger, _XOR))

    def hdmf(self) -> None:
        """The stronger neighbour, if its weakest symbol is surer than the XOR's; else the XOR."""
        both = Comparison(self._signal, self._stronger, np.full_like(self._stronger, _XOR))
        self.confidences = both.confidences.T
        surer = both.keep(first=self._lone | (both.confidences[0] > both.confidences[1]))
        self._take(surer, surer.views)

    def hdmf_e2e(self) -> None:
        """The view that is likeliest to be right, with the XOR counted twice."""
        right, labels = likeliest_frames(self._signal)
        right[2] += math.log(2)
        best = np.where(right[2] == right.max(axis=0), 2, right.argmax(axis=0))
        views = np.where(self._lone, self._stronger, _LEFT + best).astype(np.uint8)
        self._take(Decided(labels[views - 1, np.arange(len(views))], self._layout[BITS]), views)

    def hdmf_plus(self) -> None:
        """All three."""
        for view in (_LEFT, _RIGHT, _XOR):
            self._read(np.full_like(self._stronger, view))

    def cancel(self) -> None:
        """After all three: where just one neighbour holds, subtract it and decode the other."""
        left, right, xor = (subsets != 0 for subsets in self.subsets)
        if len(rows := np.flatnonzero((left != right) & ~xor & ~self._lone)):
            for good in range(2):
                self._decode_without(good, rows[self.subsets[good][rows] != 0])

    def _decode_without(self, good: int, rows: Integers) -> None:
        if not len(rows):
            return
        (y, h_a, h_b, n0, points, exact), code = self._signal, self._phy.code
        h = [h_a[rows], h_b[rows]]
        sent = modulate(code.encode(self.frames[good][rows]), points, np.ones(len(rows), np.bool_))
        rest = y[rows] - np.multiply(h[good].reshape(len(rows), -1), sent)
        h[good], views = np.zeros_like(h[good]), np.full(len(rows), _RIGHT - good, np.uint8)
        frames = code.decode(Reading(Signal(rest, h[0], h[1], n0[rows], points, exact), views))
        self.frames[1 - good][rows] = frames
        self.subsets[1 - good][rows] = identify(frames, views, self._signed[rows], self._layout)

    def _read(self, views: Bytes) -> None:
        self._take(Reading(self._signal, views), views)

    def _take(self, evidence: Evidence, views: Bytes) -> None:
        self.frames.append(self._phy.code.decode(evidence))
        self.subsets.append(identify(self.frames[-1], views, self._signed, self._layout))


RULES: dict[str, Callable[[Detection], None]] = {
    "hdmf": Detection.hdmf,
    "hdmf-e2e": Detection.hdmf_e2e,
    "pnc": Detection.pnc,
    "dmf": Detection.dmf,
    "hdmf-plus": Detection.hdmf_plus,
}
