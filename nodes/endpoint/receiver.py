"""An endpoint's receiver: waveform, demapper, decoder and blind detection."""

import numpy as np

from twrc.channel.kernels.arrays import ByteRows, Complexes, Flags, Integers, Samples
from twrc.channel.kernels.compiled import kernel
from twrc.channel.kernels.new_arrays import empty
from twrc.channel.wire.messages import Tick
from twrc.nodes.mac.blind_detection import Detection
from twrc.nodes.mac.layout import BODY_START
from twrc.nodes.mac.reports.heard import Outcome
from twrc.nodes.mac.sent_frames import SentFrames
from twrc.nodes.mac.symbol_errors import count_symbol_errors
from twrc.nodes.phy.demapping.demapper import Demapper, SenderBits
from twrc.nodes.phy.mapping.modulation import modulate
from twrc.nodes.phy.waveform.csi import ChannelEstimate
from twrc.nodes.stack import Phy


class Receiver:
    """Finds the peer's frames in what the relay sent."""

    def __init__(self, phy: Phy[Demapper], sent: SentFrames) -> None:
        self._phy, self._sent, self._points = phy, sent, phy.constellation.points

    def receive(self, tick: Tick, listening: Flags | None) -> Detection:
        """Return the peer's frames in a tick's heard slots, and the outcome of each slot.

        listening: flags the slots that are meant for this node. None stands for all of them.
        """
        sent, decode, (y, csi) = self._sent, self._phy.code.decode, self._hear(tick, listening)
        heard = decode(self._direct(y, csi))
        found, cancelled = self._identify(tick, heard, csi), heard[:0]
        if not len(rows := found.open_rows):
            return found
        if may_be_amplified(csi):
            cancelled = decode(self._cancel_sent(y, csi.of_slots(rows), found))
            found.try_again(cancelled, Outcome.CANCELLED)
        # Counting errors needs the frame's uplink slot. A queued frame names that slot in its tag,
        # which cannot be trusted once the frame is damaged.
        if not sent.layout[BODY_START]:
            decodings = heard, cancelled, rows, found.pairs, sent.frames
            place = tick.heard_slot, 1 - sent.source, sent.layout
            count_symbol_errors(*decodings, *place, found.report, found.bit_errors)
        return found

    def _hear(self, tick: Tick, listening: Flags | None) -> tuple[Samples, ChannelEstimate]:
        y, csi = self._phy.waveform.receive(tick)
        return y, csi if listening is None else csi.within(listening[:, None])

    def _direct(self, y: Samples, csi: ChannelEstimate) -> SenderBits:
        """Return soft bits on the assumption that the relay sent constellation points."""
        return self._phy.demapper.demap(y, csi.of(0), csi.n0)

    def _identify(self, tick: Tick, heard: ByteRows, csi: ChannelEstimate) -> Detection:
        return Detection(self._sent, tick.heard_slot, heard, csi.coefficients)

    def _cancel_sent(self, y: Samples, csi: ChannelEstimate, found: Detection) -> SenderBits:
        """Subtract this endpoint's own signal, and return the soft bits of the peer's.

        This assumes that the relay amplified, so that y = h_mine·s_mine + h_theirs·s_theirs + w
        with end-to-end coefficients. It covers only `found.open_rows`, the slots still in doubt,
        and `csi` is the estimate of those slots.
        """
        sent, rows = self._sent, found.open_rows
        mine, theirs, pairs = 1 + sent.source, 2 - sent.source, found.pairs[rows]
        labels = self._phy.code.encode(sent.frames[pairs])
        if csi.by_symbol is None:
            rest = _cancel(y, rows, csi.of(mine) * (pairs >= 0), labels, self._points)
        else:
            rest = y[rows] - np.multiply(csi.of(mine), modulate(labels, self._points, pairs >= 0))
        return self._phy.demapper.demap(rest, csi.of(theirs), csi.n0)


def may_be_amplified(csi: ChannelEstimate) -> bool:
    """Whether an endpoint has the coefficients that it needs to cancel its own signal."""
    return bool(csi.coefficients.shape[1] > 1)


@kernel
def _cancel(
    y: Samples, rows: Integers, h: Complexes, labels: ByteRows, points: Complexes
) -> Samples:
    """Return y - h·s for some rows of y, where s has these labels."""
    rest = empty(labels.shape, np.complex64)
    for index, row in enumerate(rows):
        for symbol in range(labels.shape[1]):
            rest[index, symbol] = y[row, symbol] - h[index] * points[labels[index, symbol]]
    return rest
