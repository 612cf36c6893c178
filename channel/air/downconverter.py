"""Bringing what arrives at a node to its own rate and tuning."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from twrc.channel.air.description import AirDescription
from twrc.channel.air.hop import OpenHop
from twrc.channel.air.level import Level
from twrc.channel.air.node_noise import NodeNoise
from twrc.channel.air.resampling import NO_LAGS, Resampler, mix
from twrc.channel.kernels.arrays import Streams
from twrc.channel.models.phases import as_phases


class Downconverter:
    """Shifts the air's samples by a node's tuning, keeps its band, and resamples that.

    A node whose band is narrower than the air's filters each hop apart, because the hop's SNR
    counts only what the filter lets through.

    latency: the air's samples by which the filter makes all that is heard late.
    """

    def __init__(
        self, air: AirDescription, name: str, hops: Sequence[OpenHop], noise: NodeNoise
    ) -> None:
        self._antennas, self._noise = air.nodes[name].antennas, noise
        self._ratio, narrowing = air.clock(name).ratio, air.sample_rate_hz / air.node_rate_hz(name)
        self._resampler = Resampler(1 / self._ratio, narrowing)
        self._shift = int(
            as_phases([-Fraction(air.tuning_hz(name)) / Fraction(air.sample_rate_hz)])[0]
        )
        self.latency, self._narrow = self._resampler.latency, narrowing > 1
        self._groups = [[hop] for hop in hops] if self._narrow else [list(hops)]
        # A half-duplex radio may be one sample behind, and a position is rounded down.
        self._kept = self._resampler.taps + 2
        self._histories, self._reached = list[Streams](), -1
        for hop in hops:
            hop.remember(self._kept)

    def hear(self, passing: range, due: range) -> Streams:
        """Let some of the air's samples pass, and return the node's own that are due by then."""
        if passing.start != self._reached:
            self._histories = [self._recall(hops, passing.start) for hops in self._groups]
        self._reached, heard = passing.stop, None
        for hops, history in zip(self._groups, self._histories, strict=True):
            x = self._arrivals(hops, passing, self._noise.level, self._kept)
            x[:, : self._kept] = history
            history[:] = x[:, -self._kept :]
            if due:
                part = self._resampler(x, passing.start - self._kept, due.start, len(due))
                if self._narrow and hops[0].measures:
                    hops[0].count_filtered(self._energy(part, due.start))
                heard = part if heard is None else np.add(heard, part, out=heard)
        return np.zeros((self._antennas, len(due)), np.complex64) if heard is None else heard

    def _arrivals(self, hops: list[OpenHop], samples: range, noise: Level, lead: int) -> Streams:
        """Return the shifted sum of some hops, after `lead` zeros."""
        padded = np.zeros((self._antennas, lead + len(samples)), np.complex64)
        y = np.ascontiguousarray(padded[:, lead:])  # For one antenna this is no copy.
        for hop in hops if samples else ():
            hop.add(y, samples.start, noise)
        if self._shift:
            mix(y, samples.start, self._shift, NO_LAGS, 0)
        padded[:, lead:] = y
        return padded

    def _recall(self, hops: list[OpenHop], sample: int) -> Streams:
        """Return what arrived just before a sample. A node that skipped it has not kept that."""
        samples = range(max(sample - self._kept, 0), sample)
        return self._arrivals(hops, samples, Level(-np.inf), self._kept - len(samples))

    def _energy(self, y: Streams, first: int) -> float:
        """Return the energy at one antenna while the node has noise, by the air's samples."""
        parts = (
            y[:, stretch.start - first : stretch.stop - first].view(np.float32)
            for stretch, piece in self._noise.pieces(first, y.shape[1])
            if piece.db > -np.inf
        )
        energy = sum(float(np.einsum("an,an", part, part, dtype=np.float64)) for part in parts)
        return energy / len(y) / float(self._ratio)
