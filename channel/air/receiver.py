"""What one node of the open air hears: the hops to it, added together, its noise and its stages."""

import math

import numpy as np

from twrc.channel.air.description import AirDescription
from twrc.channel.air.half_duplex import HalfDuplex
from twrc.channel.air.hop import OpenHop
from twrc.channel.air.level import Level
from twrc.channel.air.node_noise import NodeNoise
from twrc.channel.air.stages import AFTER_NOISE, BEFORE_NOISE, stages_of
from twrc.channel.air.transmitter import Transmitter
from twrc.channel.kernels.arrays import Streams

_NOISE_WORK, _RESAMPLING_WORK = 24, 48


class OpenReceiver:
    """One node's antennas. Each receiver keeps its own place in the stream.

    own: the same node's transmitter.
    hops: by sender, in the order of the names, so that the sum does not depend on the file's order.
    sample: the air's number of the next sample. served: the node's own number of it.
    work: what a sample of the air costs it, counted in products of a tap and a sample.
    latency: the air's samples by which its own rate or tuning makes all that it hears late.
    """

    def __init__(
        self, air: AirDescription, own: Transmitter, hops: dict[str, OpenHop], noise: Level
    ) -> None:
        node = air.nodes[own.name]
        self.own, self.hops, self.sample, self.served = own, dict(sorted(hops.items())), 0, 0
        self.antennas, self.half_duplex, self.clock = node.antennas, node.half_duplex, own.clock
        self.noise = NodeNoise(air, own.name, noise)
        self._before_noise = stages_of(BEFORE_NOISE, air, own.name)
        self._after_noise = stages_of(AFTER_NOISE, air, own.name)
        self._downconverter, self.latency = None, 0.0
        if air.is_resampled(own.name):
            from twrc.channel.air.downconverter import Downconverter

            self._downconverter = Downconverter(air, own.name, [*self.hops.values()], self.noise)
            self.latency = self._downconverter.latency
        noisy = node.noise_db is not None
        self.work = sum(hop.work for hop in hops.values()) + _NOISE_WORK * node.antennas * noisy
        self.work += _RESAMPLING_WORK * node.antennas * bool(self._downconverter)
        if node.half_duplex:
            switch_samples = round(node.switch_us * air.node_rate_hz(own.name) / 1e6)
            self._before_noise.insert(0, HalfDuplex(own, switch_samples))

    def hear(self, count: int, share: bool = True) -> Streams:
        """Let `count` of the air's samples pass, and return what is heard, as (antenna, sample).

        share: over a lone cable, return the sender's own array and not a copy.
        """
        first = self.served
        y = self.hear_unfinished(count, share)
        self.finish(y, first)
        return y

    def skip(self, count: int) -> None:
        """Let samples pass unheard, without computing them."""
        self.sample += count
        self.served = self.clock.own(self.sample)

    def hear_unfinished(self, count: int, share: bool = False) -> Streams:
        """Do as `hear` does, but leave out the stages that follow the noise."""
        sample, first = self.sample, self.served
        self.skip(count)
        if self.half_duplex and self.own.sent_to >= self.sample:
            # A fast clock can have one sample more than its node has sent. That one must wait.
            self.served = max(min(self.served, self.own.placed), first)
        if self._before_noise or self._downconverter:
            if self._downconverter:
                y = self._downconverter.hear(range(sample, self.sample), range(first, self.served))
            else:
                y = self._arrivals(np.zeros((self.antennas, count), np.complex64), sample)
            for stage in self._before_noise:
                stage(y, first)
            noise = self.noise.draw(first, self.served - first)
            y += 0 if noise is None else noise  # Either way −0 becomes 0, wherever the cuts are.
            return y
        if (noise := self.noise.draw(first, count)) is not None:
            return self._arrivals(noise, sample)
        if len(self.hops) == 1 and not self._after_noise:
            (hop,) = self.hops.values()
            direct = hop.sender.is_plain and hop.is_cable(sample, count)
            if direct and (x := hop.sender.read(sample, count)) is not None:
                return x if share else x.copy()
        return self._arrivals(np.zeros((self.antennas, count), np.complex64), sample)

    def finish(self, y: Streams, first: int) -> None:
        """Apply the stages that follow the noise, in place."""
        for stage in self._after_noise:
            stage(y, first)

    def noise_db(self, sample: int) -> float | None:
        """Return the node's `noise_db` at one of the air's samples."""
        return db if (db := self.noise.level.at(sample)) > -math.inf else None

    def _arrivals(self, y: Streams, sample: int) -> Streams:
        for hop in self.hops.values():
            hop.add(y, sample, self.noise.level)
        return y
