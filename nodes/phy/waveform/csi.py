"""Channel state information (CSI): what a receiver takes the channel to be."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from twrc.channel.kernels.arrays import (
    Coefficients,
    ComplexCube,
    Complexes,
    Flags,
    Floats,
    Integers,
    Samples,
)
from twrc.channel.wire.messages import Tick
from twrc.nodes.phy.demapping.views import Observations


@dataclass(slots=True)
class ChannelEstimate:
    """The channel of some slots, as a receiver estimated it or was given it.

    coefficients: complex64 (slot, transmitter), with one column for each neighbour. 0 means
    silence. An endpoint that may hear amplified frames has two more columns, for the whole paths
    from A and from B through the relay.
    n0: the noise variance of a complex sample, with one value for each slot.
    observations: all samples and coefficients of a relay that oversamples or has several antennas.

    The other fields are set only under OFDM, and `by_symbol` also for sources that precode each
    symbol. A coefficient then has the RMS magnitude and the mean phase of the frame's symbols.

    by_symbol: the coefficient of each symbol, as (transmitter, slot, symbol).
    relay_n0: for each slot, the variance of the noise in what an amplifying relay sends.
    spectra: the FFT's output, as `Modem` describes it, for a relay to amplify.
    deferred: if set, the paths from A and B through the relay have not been estimated yet, because
    few slots need them. Their coefficients are then 0, and `by_symbol` leaves them out. `of_slots`
    calls this function to estimate them for the slots that do.
    """

    coefficients: Coefficients
    n0: Floats
    by_symbol: ComplexCube | None = None
    relay_n0: Floats | None = None
    spectra: ComplexCube | None = None
    deferred: "Callable[[Integers], ChannelEstimate] | None" = None
    observations: Observations | None = None

    @property
    def audible(self) -> Flags:
        """Flags the (slot, transmitter) pairs in which any antenna hears a signal."""
        h = self.coefficients
        audible: Flags = (
            np.transpose(self.observations.magnitudes()) if self.observations else h
        ) != 0
        return audible

    def of(self, transmitter: int) -> Complexes:
        """Return a transmitter's h, for each slot on flat links or (slot, symbol) under OFDM."""
        if self.by_symbol is None:
            return np.ascontiguousarray(self.coefficients[:, transmitter])
        h: Samples = self.by_symbol[transmitter]
        return h

    def of_slots(self, rows: Integers) -> "ChannelEstimate":
        """Return the estimate of the slots in `rows`, including any that was deferred."""
        if self.deferred:
            return self.deferred(rows)
        by_symbol = None if self.by_symbol is None else self.by_symbol.take(rows, axis=1)
        relay_n0 = None if self.relay_n0 is None else self.relay_n0[rows]
        return ChannelEstimate(self.coefficients[rows], self.n0[rows], by_symbol, relay_n0)

    def precoded(self, symbol_gains: bytes) -> "ChannelEstimate":
        """Return the estimate with a tick's `symbol_gains` in the paths from A and from B."""
        count, transmitters = self.coefficients.shape
        if not symbol_gains or transmitters == 1:
            return self
        gains = np.frombuffer(symbol_gains, np.complex64).reshape(count, 2, -1).swapaxes(0, 1)
        by_symbol = np.empty((transmitters, *gains.shape[1:]), np.complex64)
        by_symbol[:] = self.coefficients.T[:, :, None] if self.by_symbol is None else self.by_symbol
        by_symbol[-2:] *= gains
        return replace(self, by_symbol=by_symbol)

    def within(self, heard: Flags) -> "ChannelEstimate":
        """Return the estimate with silence wherever the (slot, transmitter) flags are false."""
        by_symbol = self.by_symbol
        if by_symbol is not None:
            by_symbol = np.ascontiguousarray(by_symbol * np.atleast_2d(heard).T[:, :, None])
        observations = self.observations and self.observations.within(heard)
        return replace(
            self,
            coefficients=self.coefficients * heard,
            by_symbol=by_symbol,
            observations=observations,
        )


def known_noise(tick: Tick) -> tuple[Floats, Floats]:
    """Return, by slot, the N0 of a receiver with perfect CSI, and that of the relay before it."""
    if tick.noise:
        own, at_relay = np.frombuffer(tick.noise, np.float32).reshape(-1, 2).T.copy()
        return own, at_relay
    n0 = np.empty(len(tick.samples), np.float32)
    n0.fill(tick.n0)
    return n0, n0


def amplification(h_a: Samples, h_b: Samples, n0: Floats) -> Floats:
    """Return 1/√(|h_a|² + |h_b|² + N0) by slot, which brings the uplink to unit power."""
    gain: Floats = 1 / np.sqrt(np.abs(h_a) ** 2 + np.abs(h_b) ** 2 + n0 + np.float32(1e-30))
    return gain
