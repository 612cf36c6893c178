"""Channel state information (CSI): what a receiver takes the channel to be."""

from dataclasses import dataclass

import numpy as np

from twrc.channel.kernels.arrays import (
    Coefficients,
    ComplexCube,
    Complexes,
    Flags,
    Floats,
    Samples,
)


@dataclass(slots=True)
class ChannelEstimate:
    """coefficients: one for each neighbour, where 0 is silence. At an endpoint that may hear
    amplified frames, those of A's and B's symbols follow, end to end. n0: by slot.

    The rest is for OFDM, under which a coefficient is the RMS over the frame, at the mean phase.
    by_symbol: (transmitter, slot, symbol). spectra: all that the FFT gave, for a relay to amplify.
    relay_n0: by slot, the noise that an amplifying relay sends on.
    """

    coefficients: Coefficients
    n0: Floats
    by_symbol: ComplexCube | None = None
    relay_n0: Floats | None = None
    spectra: ComplexCube | None = None

    def of(self, transmitter: int) -> Complexes:
        """Return one transmitter's h: by slot, or as (slot, symbol) if symbols have their own."""
        if self.by_symbol is None:
            return np.ascontiguousarray(self.coefficients[:, transmitter])
        h: Samples = self.by_symbol[transmitter]
        return h

    def within(self, heard: Flags) -> "ChannelEstimate":
        """Return the estimate with silence wherever the (slot, transmitter) flags are false."""
        by_symbol = self.by_symbol
        if by_symbol is not None:
            by_symbol = by_symbol * np.broadcast_to(heard, self.coefficients.shape).T[:, :, None]
            by_symbol = np.ascontiguousarray(by_symbol)
        coefficients = self.coefficients * heard
        return ChannelEstimate(coefficients, self.n0, by_symbol, self.relay_n0, self.spectra)


def amplification(h_a: Samples, h_b: Samples, n0: Floats) -> Floats:
    """Return 1/√(|h_a|² + |h_b|² + N0) by slot, which brings the uplink to unit power."""
    gain: Floats = 1 / np.sqrt(np.abs(h_a) ** 2 + np.abs(h_b) ** 2 + n0 + np.float32(1e-30))
    return gain
