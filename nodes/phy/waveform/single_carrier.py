"""A radio's front end: what it knows about the slots that it heard, and what it puts on the air."""

from dataclasses import dataclass

import numpy as np

from twrc.channel.base.kernels.arrays import Bytes, Coefficients, Floats, Samples
from twrc.channel.wire.messages import Tick
from twrc.nodes.mac.reports.relayed import Choice
from twrc.nodes.phy.waveform.pilots import (
    estimate,
    pilot_sequences,
    prepend_pilots,
    silence_threshold,
)
from twrc.nodes.settings import RadioSettings


@dataclass(slots=True)
class Knowledge:
    """The data symbols of each slot, and the channel that the receiver takes them to have met.

    coefficients: at the relay (h_a, h_b). At an endpoint, that of the relay's own symbols, and
    where amplified frames are possible, those of A's and B's symbols end to end. 0 is silence.
    """

    samples: Samples
    coefficients: Coefficients
    n0: Floats


class FrontEnd:
    """A front end that the channel tells its coefficients. Its frames are all data."""

    def hear_at_relay(self, tick: Tick) -> Knowledge:
        """Return what the relay knows."""
        return Knowledge(tick.samples, *_told(tick))

    def hear_at_endpoint(self, tick: Tick) -> Knowledge:
        """Return what an endpoint knows."""
        told, n0 = _told(tick)
        if told.shape[1] == 3:
            told[:, 1:] *= told[:, :1] * amplification(told[:, 1], told[:, 2], n0)[:, None]
        return Knowledge(tick.samples, told, n0)

    def send_from_source(self, symbols: Samples, source: int) -> Samples:
        """Return the frames of source 0 (A) or 1 (B). A row of zeros is silence."""
        return symbols

    def send_from_relay(
        self, symbols: Samples, choices: Bytes, tick: Tick, known: Knowledge
    ) -> Samples:
        """Return the relay's frames. An amplified row was made from the same row of `tick`."""
        return symbols


class PilotFrontEnd(FrontEnd):
    """A front end that is told nothing. It starts each frame with pilots, and estimates."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._of_a, self._of_b, self._of_relay = pilot_sequences(length)
        self._heard_by_relay = np.stack((self._of_a, self._of_b))
        self._heard_by_endpoint = np.stack((self._of_relay, self._of_a, self._of_b))
        self._threshold = silence_threshold(length)

    def hear_at_relay(self, tick: Tick) -> Knowledge:
        return self._hear(tick, self._heard_by_relay, self._threshold)

    def hear_at_endpoint(self, tick: Tick) -> Knowledge:
        # No threshold: noise fails the CRC anyway, and a faint frame's symbol errors must count.
        known = self._hear(tick, self._heard_by_endpoint, 0.0)
        # A slot holds the relay's pilots or the sources', never both. The rest is noise.
        amplified = np.abs(known.coefficients).argmax(axis=1) > 0
        known.coefficients[amplified, 0] = 0
        known.coefficients[~amplified, 1:] = 0
        return known

    def send_from_source(self, symbols: Samples, source: int) -> Samples:
        return prepend_pilots(self._of_b if source else self._of_a, symbols)

    def send_from_relay(
        self, symbols: Samples, choices: Bytes, tick: Tick, known: Knowledge
    ) -> Samples:
        frames = prepend_pilots(self._of_relay, np.require(symbols, np.complex64, ("C", "W")))
        rows = np.flatnonzero(choices == Choice.AMPLIFIED.value)
        if len(rows):
            h_a, h_b = known.coefficients[rows].T.copy()
            gain = amplification(h_a, h_b, known.n0[rows])
            frames[rows, : self._length] = tick.samples[rows, : self._length] * gain[:, None]
        return frames

    def _hear(self, tick: Tick, pilots: Samples, threshold: float) -> Knowledge:
        coefficients, n0 = estimate(tick.samples, pilots, threshold)
        return Knowledge(tick.samples[:, self._length :].copy(), coefficients, n0)


def front_end(settings: RadioSettings) -> FrontEnd:
    """Return the front end that the settings call for."""
    return FrontEnd() if settings.tells_channel else PilotFrontEnd(settings.pilot_symbols)


def amplification(h_a: Samples, h_b: Samples, n0: Floats) -> Floats:
    """Return 1/√(|h_a|² + |h_b|² + N0) by slot, which brings the uplink to unit power."""
    gain: Floats = 1 / np.sqrt(np.abs(h_a) ** 2 + np.abs(h_b) ** 2 + n0 + np.float32(1e-30))
    return gain


def _told(tick: Tick) -> tuple[Coefficients, Floats]:
    n0 = np.empty(len(tick.samples), np.float32)
    n0.fill(tick.n0)
    return np.frombuffer(bytearray(tick.coefficients), np.complex64).reshape(len(n0), -1), n0
