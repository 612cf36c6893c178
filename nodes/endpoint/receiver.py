"""An endpoint's way up: waveform, LLRs, code and blind detection."""

import numpy as np

from twrc.channel.base.kernels.arrays import ByteRows, Complexes, Flags, Floats, Integers, Samples
from twrc.channel.base.kernels.compiled import kernel
from twrc.channel.wire.messages import Tick
from twrc.nodes.mac.blind_detection import Detection
from twrc.nodes.mac.layout import BODY_START
from twrc.nodes.mac.own_frames import OwnFrames
from twrc.nodes.mac.symbol_errors import count_symbol_errors
from twrc.nodes.phy.llr.single import Single
from twrc.nodes.stack import Phy


class Receiver:
    """Finds the peer's frames in what the relay sent."""

    def __init__(self, phy: Phy, own: OwnFrames) -> None:
        self._phy, self._own, self._points = phy, own, phy.constellation.points

    def receive(self, tick: Tick, listening: Flags | None) -> Detection:
        """listening: the slots that are meant for this node, if not all are."""
        own, (y, csi) = self._own, self._phy.waveform.receive(tick)
        h = csi.coefficients if listening is None else csi.coefficients * listening[:, None]
        heard = self._decode(y, h[:, 0], csi.n0)
        may_be_amplified, cancelled = h.shape[1] > 1, heard[:0]
        audible = np.logical_or.reduce(h, axis=1)
        found = Detection(own, tick.heard_slot, heard, audible, may_be_amplified)
        if not len(rows := found.open_rows):
            return found
        peer, pairs = 1 - own.source, found.pairs[rows]
        if may_be_amplified:
            h_own = h[rows, 1 + own.source] * (pairs >= 0)
            rest = _cancel(y, rows, h_own, self._phy.code.encode(own.frames[pairs]), self._points)
            cancelled = self._decode(rest, h[rows, 1 + peer], csi.n0[rows])
            found.try_cancelled(cancelled)
        if not own.layout[BODY_START]:  # A queued frame's uplink slot is lost with the frame.
            readings = heard, cancelled, rows, found.pairs, own.frames
            count_symbol_errors(*readings, tick.heard_slot, peer, own.layout, found.report)
        return found

    def _decode(self, y: Samples, h: Complexes, n0: Floats) -> ByteRows:
        return self._phy.code.decode(Single(y, np.ascontiguousarray(h), n0, self._points))


@kernel
def _cancel(
    y: Samples, rows: Integers, h: Complexes, labels: ByteRows, points: Complexes
) -> Samples:
    """Return y - h·s for some rows of y, where s has these labels."""
    rest = np.empty(labels.shape, np.complex64)
    for index, row in enumerate(rows):
        for symbol in range(labels.shape[1]):
            rest[index, symbol] = y[row, symbol] - h[index] * points[labels[index, symbol]]
    return rest
