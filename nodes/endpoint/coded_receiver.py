"""An endpoint's receiver for coded frames, which uses soft decisions and known padding."""

import numpy as np

from twrc.channel.kernels.arrays import ByteRows, Flags, Floats, Integers, Samples
from twrc.channel.wire.messages import Tick
from twrc.nodes.endpoint.receiver import Receiver, may_be_amplified
from twrc.nodes.mac.blind_detection import Detection
from twrc.nodes.mac.coded_errors import count_coded_errors
from twrc.nodes.mac.layout import AGE, BODY_START
from twrc.nodes.mac.padding import padding
from twrc.nodes.mac.reports.heard import MOST_BIT_ERRORS, Outcome
from twrc.nodes.phy.demapping.demapper import SenderBits
from twrc.nodes.phy.waveform.csi import ChannelEstimate


class CodedReceiver(Receiver):
    """Decodes each slot once, which serves to test for both the peer's frame and the XOR.

    A slot that fails both tests is decoded again: with the padding as known bits if the peer's
    packets are short, and after self-cancellation if the relay may have amplified.
    """

    def receive(self, tick: Tick, listening: Flags | None) -> Detection:
        y, csi = self._hear(tick, listening)
        direct = self._direct(y, csi)
        heard = self._phy.code.decode(direct)
        found = self._identify(tick, heard, csi)
        if not len(rows := found.open_rows):
            return found
        sent, pairs, decode = self._sent, found.pairs[rows], self._phy.code.decode
        slots = tick.heard_slot + rows - sent.layout[AGE + 1 - sent.source]
        sent_frames = sent.frames[pairs] * (pairs >= 0)[:, None]
        if known := padding((1 - sent.source,), slots, sent.layout):
            first, end, zeros = known
            soft_bits = direct.of(rows)
            decodings = [
                decode(soft_bits, known),
                decode(soft_bits, (first, end, zeros ^ sent_frames)) ^ sent_frames,
            ]
            found.try_again(decodings[0], Outcome.DIRECT)
            found.try_again(decodings[1], Outcome.DIFFERENTIAL)
        else:
            decodings = [heard[rows], heard[rows] ^ sent_frames]
        if may_be_amplified(csi):
            decodings.append(decode(self._cancel_sent(y, csi.of_slots(rows), found), known))
            found.try_again(decodings[2], Outcome.CANCELLED)
        # Counting errors needs the frame's uplink slot. A queued frame names that slot in its tag,
        # which cannot be trusted once the frame is damaged.
        if not sent.layout[BODY_START]:
            self._count_errors(found, decodings, slots)
        return found

    def _cancel_sent(self, y: Samples, csi: ChannelEstimate, found: Detection) -> SenderBits:
        """Cancel this endpoint's signal, and add the noise that the relay amplified to n0.

        The relay sends unit power, so its noise arrives with the power |h_relay|² - |h_a|² -
        |h_b|², where h_a and h_b are end to end. With pilots that difference is 0, since the
        estimate of n0 holds all the noise already.
        """
        rest = super()._cancel_sent(y, csi, found)
        if csi.relay_n0 is not None:
            return _equalise_noise(rest, csi.of(0), csi.relay_n0)
        relay, a, b = np.abs(csi.coefficients.swapaxes(0, 1)) ** 2
        return rest._replace(n0=rest.n0 + np.maximum(relay - a - b, 0))

    def _count_errors(self, found: Detection, decodings: list[ByteRows], slots: Integers) -> None:
        """Count the symbol and bit errors of the frames that failed their CRC.

        If the relay cannot amplify there is no third decoding, so the XOR's count stands in for it.
        """
        failed = np.flatnonzero(found.report["outcome"][found.open_rows] < Outcome.DIRECT)
        if len(failed):
            sent, rows = self._sent, found.open_rows[failed]
            symbols, bits = count_coded_errors(
                [each[failed] for each in decodings],
                *(1 - sent.source, slots[failed], sent.layout, self._phy.code),
            )
            found.report["symbol_errors"][rows] = symbols[:, [0, 1, -1]]
            found.bit_errors[rows] = np.minimum(bits[:, [0, 1, -1]], MOST_BIT_ERRORS)


def _equalise_noise(soft_bits: SenderBits, downlink: Samples, relay_n0: Floats) -> SenderBits:
    """Scale each OFDM symbol and its h, so that all symbols of a frame have the same noise.

    The relay's noise fades with the downlink, so a symbol has the variance |downlink|²·relay_n0 +
    n0. The demapper takes one n0 for a frame, and gets the mean.
    """
    noise = np.abs(downlink) ** 2 * relay_n0[:, None] + soft_bits.n0[:, None] + np.float32(1e-30)
    n0 = noise.mean(axis=1)
    scale = np.sqrt(n0[:, None] / noise)
    return soft_bits._replace(y=soft_bits.y * scale, h=soft_bits.h * scale, n0=n0)
