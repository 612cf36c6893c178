"""An endpoint's way up with a channel code: soft decisions, and padding that it knows."""

import numpy as np

from twrc.channel.kernels.arrays import ByteRows, Flags, Floats, Integers, Samples
from twrc.channel.wire.messages import Tick
from twrc.nodes.endpoint.receiver import Receiver, may_be_amplified
from twrc.nodes.mac.blind_detection import Detection
from twrc.nodes.mac.coded_errors import count_coded_errors
from twrc.nodes.mac.layout import BODY_START
from twrc.nodes.mac.padding import padding
from twrc.nodes.mac.reports.heard import MOST_BIT_ERRORS, Outcome
from twrc.nodes.phy.demapping.demapper import SenderBits
from twrc.nodes.phy.waveform.csi import ChannelEstimate


class CodedReceiver(Receiver):
    """Decodes once for the direct frame and the XOR. Only what stays in doubt costs more."""

    def receive(self, tick: Tick, listening: Flags | None) -> Detection:
        y, csi = self._hear(tick, listening)
        direct = self._direct(y, csi)
        heard = self._phy.code.decode(direct)
        found = self._identify(tick, heard, csi)
        if not len(rows := found.open_rows):
            return found
        sent, pairs, decode = self._sent, found.pairs[rows], self._phy.code.decode
        slots, sent_frames = tick.heard_slot - 1 + rows, sent.frames[pairs] * (pairs >= 0)[:, None]
        if known := padding((1 - sent.source,), slots, sent.layout):
            first, end, zeros = known
            soft_bits = direct.of(rows)
            readings = [
                decode(soft_bits, known),
                decode(soft_bits, (first, end, zeros ^ sent_frames)) ^ sent_frames,
            ]
            found.try_again(readings[0], Outcome.DIRECT)
            found.try_again(readings[1], Outcome.DIFFERENTIAL)
        else:
            readings = [heard[rows], heard[rows] ^ sent_frames]
        if may_be_amplified(csi):
            readings.append(decode(self._cancel_sent(y, csi, found), known))
            found.try_again(readings[2], Outcome.CANCELLED)
        if not sent.layout[BODY_START]:  # A queued frame's uplink slot is lost with the frame.
            self._count_errors(found, readings, slots)
        return found

    def _cancel_sent(self, y: Samples, csi: ChannelEstimate, found: Detection) -> SenderBits:
        """Add the noise that the relay amplified to the noise that the demapper assumes.

        The relay sends unit power, so its noise is the power that the two sources do not account
        for. With pilots that difference is 0, since the estimate of n0 holds all the noise already.
        """
        rest = super()._cancel_sent(y, csi, found)
        if csi.relay_n0 is not None:
            return _equalise_noise(rest, csi.of(0)[found.open_rows], csi.relay_n0[found.open_rows])
        relay, a, b = np.abs(csi.coefficients[found.open_rows].swapaxes(0, 1)) ** 2
        return rest._replace(n0=rest.n0 + np.maximum(relay - a - b, 0))

    def _count_errors(self, found: Detection, readings: list[ByteRows], slots: Integers) -> None:
        """Count the symbol and bit errors of the frames that failed their CRC.

        If the relay cannot amplify there is no third decoding, so the XOR's count stands in for it.
        """
        failed = np.flatnonzero(found.report["outcome"][found.open_rows] < Outcome.DIRECT)
        if len(failed):
            sent, rows = self._sent, found.open_rows[failed]
            symbols, bits = count_coded_errors(
                [each[failed] for each in readings],
                *(1 - sent.source, slots[failed], sent.layout, self._phy.code),
            )
            found.report["symbol_errors"][rows] = symbols[:, [0, 1, -1]]
            found.bit_errors[rows] = np.minimum(bits[:, [0, 1, -1]], MOST_BIT_ERRORS)


def _equalise_noise(soft_bits: SenderBits, downlink: Samples, relay_n0: Floats) -> SenderBits:
    """The relay's noise fades with the downlink. Scale each symbol to the frame's mean noise."""
    noise = np.abs(downlink) ** 2 * relay_n0[:, None] + soft_bits.n0[:, None] + np.float32(1e-30)
    n0 = noise.mean(axis=1)
    scale = np.sqrt(n0[:, None] / noise)
    return soft_bits._replace(y=soft_bits.y * scale, h=soft_bits.h * scale, n0=n0)
