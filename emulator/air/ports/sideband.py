"""Turning real audio into the complex signal that a single-sideband radio sends."""

import numpy as np

from twrc.channel.kernels.arrays import Streams

LATENCY = 192
"""The number of samples by which the audio is late on the air."""

# An ideal Hilbert transformer has the taps 2/(πk) at odd k, and none at even k. With this window,
# the lower sideband is more than 60 dB down from 0.005 to 0.495 of the sample rate.
_LAGS = np.arange(1, LATENCY, 2)
_TAPS = (2 / (np.pi * _LAGS) * np.kaiser(2 * LATENCY + 1, 5.9)[LATENCY + _LAGS]).astype(np.float32)


class UpperSideband:
    """Makes the analytic signal x + j·H{x} of a stream x, where H is the Hilbert transform.

    The real part is x itself to the bit, `LATENCY` samples late.
    """

    def __init__(self, antennas: int) -> None:
        self._past = np.zeros((antennas, 2 * LATENCY), np.float32)
        self._has_tail = False

    def modulate(self, block: Streams) -> Streams:
        """Return as many samples as are given, as (antenna, sample). Only the real parts count."""
        count, audio = block.shape[1], np.hstack([self._past, block.real])
        self._past, self._has_tail = audio[:, count:], self._has_tail or count > 0
        # np.convolve leaves the order of its sums to BLAS, so its last bit could depend on where
        # the stream is cut.
        quadrature = np.zeros(block.shape, np.float32)
        for lag, tap in zip(_LAGS.tolist(), _TAPS, strict=True):
            earlier, later = LATENCY - lag, LATENCY + lag
            quadrature += tap * (audio[:, earlier:][:, :count] - audio[:, later:][:, :count])
        signal = np.empty(block.shape, np.complex64)
        signal.real, signal.imag = audio[:, LATENCY:-LATENCY], quadrature
        return signal

    def tail(self) -> Streams | None:
        """Return what is still in the filter if silence follows, and leave the filter empty."""
        if not self._has_tail:
            return None
        tail = self.modulate(np.zeros(self._past.shape, np.complex64))
        self._has_tail = False
        return tail
