"""An endpoint's receiver for a user's protocol that has a `recover` method."""

import functools
import logging
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from twrc.channel.kernels.arrays import ByteRows, Flags, Integers
from twrc.channel.topology import ENDPOINTS, RELAY
from twrc.channel.wire.messages import Tick
from twrc.nodes.endpoint.downlink import Downlink
from twrc.nodes.endpoint.receiver import Receiver, may_be_amplified
from twrc.nodes.mac.blind_detection import Detection
from twrc.nodes.mac.coded_errors import count_coded_errors
from twrc.nodes.mac.layout import BODY_END
from twrc.nodes.mac.padding import padding
from twrc.nodes.mac.reports.heard import MOST_BIT_ERRORS, Outcome
from twrc.nodes.phy.demapping.soft_bits import SoftBits
from twrc.nodes.phy.waveform import WAVEFORMS
from twrc.nodes.phy.waveform.csi import ChannelEstimate
from twrc.nodes.settings.frame import CRC_BYTES
from twrc.nodes.settings.radio import RadioSettings

log = logging.getLogger(__name__)


class Guesser(Protocol):
    """The endpoints' half of a user's protocol."""

    name: str

    def guesses(self, downlink: Downlink, options: Any) -> list[SoftBits]:
        """Return the checked guesses of `recover`, from an instance that has these options."""


class GuessingReceiver(Receiver):
    """Decodes each of the protocol's guesses, and delivers the first whose CRC holds.

    usual: the receiver for the slots in which the relay ran another protocol.
    """

    def __init__(self, settings: RadioSettings, usual: Receiver, guesser: Guesser) -> None:
        super().__init__(usual._phy, usual._sent)
        self._usual, self._guesser, self._has_heard = usual, guesser, False
        self._relay_waveform = WAVEFORMS[f"{settings.waveform}/{settings.csi}"](settings, RELAY)

    def receive(self, tick: Tick, listening: Flags | None) -> Detection:
        is_first, self._has_heard = not self._has_heard, True
        if tick.scheme.get("protocol") != self._guesser.name:
            if is_first:
                log.warning("the relay does not run %s, so recover is not used", self._guesser.name)
            return self._usual.receive(tick, listening)
        sent, code, (y, csi) = self._sent, self._phy.code, self._hear(tick, listening)
        # Blank frames pass no check, so every slot that is not silent stays open for the guesses.
        found = self._identify(tick, np.zeros((len(y), sent.frames.shape[1]), np.uint8), csi)
        if not len(rows := found.open_rows):
            return found
        pairs, bits = found.pairs[rows], self._direct(y, csi).of(rows)
        own_frames, plain = sent.frames[pairs] * (pairs >= 0)[:, None], bits.labels()
        downlink = Downlink(
            *(ENDPOINTS[sent.source], y[rows], csi.coefficients[rows, 0], csi.n0[rows]),
            *(tick.heard_slot + rows, self._points.copy(), code.encode(own_frames), bits),
            functools.cache(lambda: self._uplink(tick, csi, rows)),
        )
        guesses = self._guesser.guesses(downlink, tick.scheme.get("protocol_options"))
        slots = tick.heard_slot + rows - 1
        known = padding((1 - sent.source,), slots, sent.layout)
        # Without any guess nothing is delivered, and the errors are counted in the plain reading.
        decodings = [code.decode(guess, known) for guess in guesses or [bits]]
        as_heard = np.array([(guess.labels() == plain).all(axis=1) for guess in guesses or [bits]])
        outcomes, end = found.report["outcome"], sent.layout[BODY_END] + CRC_BYTES
        for _, frames, direct in zip(guesses, decodings, as_heard, strict=False):
            waiting = outcomes[rows] < Outcome.DIRECT
            echo = (pairs >= 0) & (frames[:, :end] == own_frames[:, :end]).all(axis=1)
            outcomes[rows[waiting & echo]] = Outcome.ECHO
            found.try_again(frames, Outcome.DIFFERENTIAL)
            outcomes[rows[waiting & direct & (outcomes[rows] > Outcome.DIRECT)]] = Outcome.DIRECT
        self._count_errors(found, decodings, as_heard, slots)
        return found

    def _uplink(self, tick: Tick, csi: ChannelEstimate, rows: Integers) -> ChannelEstimate:
        """Return what this endpoint knows of the uplinks that some of a tick's slots answer."""
        if not may_be_amplified(csi):
            return ChannelEstimate(np.zeros((len(rows), 2), np.complex64), csi.n0[rows])
        if not tick.coefficients:  # With pilots there are only the estimates of the whole paths.
            csi = csi.of_slots(rows)
            by_symbol = None if csi.by_symbol is None else csi.by_symbol[1:]
            return ChannelEstimate(csi.coefficients[:, 1:], csi.n0, by_symbol)
        # The relay's own waveform turns the uplink's taps into the coefficients that it used.
        taps = np.frombuffer(tick.coefficients, np.complex64).reshape(len(tick.samples), 3, -1)
        told = Tick(0, coefficients=taps[rows, 1:].tobytes(), samples=tick.samples[rows])
        gains = np.frombuffer(tick.symbol_gains, np.uint8).reshape(len(tick.samples), -1)
        told.symbol_gains = gains[rows].tobytes()
        return self._relay_waveform.receive(told)[1]

    def _count_errors(
        self, found: Detection, decodings: list[ByteRows], as_heard: NDArray[Any], slots: Integers
    ) -> None:
        """Count the errors of the frames that no guess got right, in the guess that has fewest.

        The score takes the first count if the relay sent one frame alone, and another if it
        combined both. Guesses that are the samples' plain reading are preferred for the first
        count, and the other guesses for the rest. `as_heard` flags the former, as (guess, slot).
        """
        failed = np.flatnonzero(found.report["outcome"][found.open_rows] < Outcome.DIRECT)
        if not len(failed):
            return
        sent, rows, plain = self._sent, found.open_rows[failed], as_heard[:, failed].T
        symbols, bits = count_coded_errors(
            [each[failed] for each in decodings],
            *(1 - sent.source, slots[failed], sent.layout, self._phy.code),
        )
        best = np.column_stack([np.lexsort((bits, last))[:, 0] for last in (~plain, plain, plain)])
        found.report["symbol_errors"][rows] = np.take_along_axis(symbols, best, 1)
        found.bit_errors[rows] = np.minimum(np.take_along_axis(bits, best, 1), MOST_BIT_ERRORS)
