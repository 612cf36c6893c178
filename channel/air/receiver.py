"""What one node of the open air hears: the hops to it, added together, and its noise."""

from collections.abc import Mapping
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from twrc.channel.air.description import AirDescription
from twrc.channel.air.filtering import add_filtered
from twrc.channel.air.link import Link, TapBlock
from twrc.channel.kernels.arrays import Integers, Streams
from twrc.channel.kernels.random_streams import Purpose, named_seed, stream
from twrc.channel.models.noise import add_noise
from twrc.channel.models.phases import as_phases

_NOISE_BLOCK_SAMPLES = 256


class OpenHop:
    """One way over a link, with the samples that are still on their way."""

    def __init__(self, air: AirDescription, link: Link, sender: str, receiver: str) -> None:
        self.link, self._reversed = link, sender != link.description.ends[0]
        tx, rx = air.nodes[sender], air.nodes[receiver]
        self.node_gains_db = tx.power_db + rx.rx_gain_db
        offset = (Fraction(tx.cfo_hz) - Fraction(rx.cfo_hz)) / Fraction(air.sample_rate_hz)
        self._phase_step = int(as_phases([offset])[0])
        self._history = np.zeros((tx.antennas, link.tap_delays[-1]), np.complex64)
        self._shape = rx.antennas, tx.antennas, int(link.tap_delays[-1]) + 1
        plain = link.still and self._shape == (1, 1, 1) and not self._phase_step
        self._unit_tap = plain and link.block(0).taps.item(0) == 1

    @property
    def gain(self) -> float:
        """The amplitude gain of the sender, the link's `gain_db` and the receiver together."""
        return float(10 ** ((self.node_gains_db + self.link.gain_db) / 20))

    @property
    def is_cable(self) -> bool:
        """Whether the hop returns exactly what was sent."""
        return self._unit_tap and self.gain == 1

    def add(self, y: Streams, x: Streams | None, first_sample: int) -> None:
        """Add what arrives of x to y. Both are (antenna, sample), and None is silence."""
        count, lead = y.shape[1], self._history.shape[1]
        if x is None:  # Only the echoes of earlier samples are left to arrive.
            count = min(count, lead) if self._history.any() else 0
            x = np.zeros((len(self._history), count), np.complex64)
        begin, delays = 0, self.link.tap_delays
        while begin < count:
            block = self._block(first_sample + begin)
            end = min(count, int(block.knots[-1]) - first_sample)
            place = begin, end, first_sample, self._history
            add_filtered(y, x, *place, *block, delays, self.gain, self._phase_step)
            begin = end
        if lead and count:
            self._history = np.hstack((self._history[:, count:], x[:, -lead:]))

    def clear(self) -> None:
        """Forget the samples that are on their way."""
        self._history.fill(0)

    def taps(self, samples: Integers) -> NDArray[np.complex64]:
        """Return the taps at some rising samples, with all gains and the carrier offset.

        The result is (sample, rx antenna, tx antenna, tap).
        """
        taps, begin = np.zeros((len(samples), *self._shape), np.complex128), 0
        while begin < len(samples):
            knots, values = self._block(samples[begin])
            end = int(np.searchsorted(samples, knots[-1]))
            knot = np.searchsorted(knots, samples[begin:end], "right") - 1
            weights = (samples[begin:end] - knots[knot]) / (knots[knot + 1] - knots[knot])
            change = weights[:, None, None, None] * (values[knot + 1] - values[knot])
            taps[begin:end, ..., self.link.tap_delays] = values[knot] + change
            begin = end
        turns = (samples * self._phase_step) * 2.0**-64  # The product wraps, as a phase does.
        factors = self.gain * np.exp(2j * np.pi * turns)
        return np.asarray(taps * factors[:, None, None, None], np.complex64)

    def _block(self, sample: int) -> TapBlock:
        block = self.link.block(sample)
        if self._reversed:
            return TapBlock(block.knots, np.ascontiguousarray(block.taps.swapaxes(1, 2)))
        return block


class OpenReceiver:
    """One node's antennas. Each receiver keeps its own place in the stream.

    hops: by sender, in the order of the names, so that the sum does not depend on the file's order.
    noise_db: it may be changed while the air runs. sample: the number of the next sample.
    """

    def __init__(self, air: AirDescription, name: str, hops: dict[str, OpenHop]) -> None:
        self.hops, self.sample = dict(sorted(hops.items())), 0
        node = air.nodes[name]
        self.antennas, self.noise_db, self.rx_gain_db = (
            node.antennas,
            node.noise_db,
            node.rx_gain_db,
        )
        self._seed = named_seed(air.seed, name)

    def hear(self, sent: Mapping[str, Streams], count: int) -> Streams:
        """Return the next `count` samples, as (antenna, sample).

        sent: those samples of each sender, as (antenna, sample). One that is left out is silent.
        Over a lone cable, the result is the sender's own array and not a copy.
        """
        if len(self.hops) == 1 and self.noise_db is None:
            ((sender, hop),) = self.hops.items()
            if sender in sent and hop.is_cable:
                self.sample += count
                return sent[sender]
        y = self._noise(count)
        for sender, hop in self.hops.items():
            hop.add(y, sent.get(sender), self.sample)
        self.sample += count
        return y

    def skip(self, count: int) -> None:
        """Let samples pass unheard, without computing them. Echoes on their way are lost."""
        self.sample += count
        for hop in self.hops.values():
            hop.clear()

    def _noise(self, count: int) -> Streams:
        """Noise is drawn in blocks that start at fixed samples, and cut to the stretch at hand."""
        if self.noise_db is None:
            return np.zeros((self.antennas, count), np.complex64)
        first_block, skipped = divmod(self.sample, _NOISE_BLOCK_SAMPLES)
        blocks = -(-(skipped + count) // _NOISE_BLOCK_SAMPLES)
        powers = np.full(blocks, 10 ** ((self.noise_db + self.rx_gain_db) / 10), np.float32)
        noise = np.zeros((self.antennas, blocks, _NOISE_BLOCK_SAMPLES), np.complex64)
        for antenna, rows in enumerate(noise):
            add_noise(rows, powers, self._seed, stream(Purpose.NODE_NOISE, antenna), first_block)
        return np.ascontiguousarray(noise.reshape(self.antennas, -1)[:, skipped : skipped + count])
