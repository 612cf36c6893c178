"""One way over a link of the open air."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from twrc.channel.air.description import AirDescription
from twrc.channel.air.filtering import add_filtered
from twrc.channel.air.level import Level
from twrc.channel.air.link import Link, TapBlock
from twrc.channel.air.transmitter import Transmitter
from twrc.channel.kernels.arrays import Integers, Streams
from twrc.channel.models.phases import as_phases

_LEVEL, _NO_NOISE = np.empty(0, np.float32), Level(-math.inf)


class OpenHop:
    """Carries a transmitter's output to one receiver, and measures the SNR on the way.

    It keeps no samples. Those whose echoes are still to come are read from the transmitter again.

    latency: the air's samples by which the sender's interpolation makes the signal late.
    may_hold: whether the filter may save work by holding the taps still for a few samples.
    measures: whether anybody will ask for its SNR.
    """

    def __init__(self, air: AirDescription, link: Link, sender: Transmitter, receiver: str) -> None:
        self.link, self._reversed = link, sender.name != link.description.ends[0]
        tx, rx = air.nodes[sender.name], air.nodes[receiver]
        self._rx_gain_db = rx.rx_gain_db
        offset = (Fraction(tx.cfo_hz) - Fraction(rx.cfo_hz)) / Fraction(air.sample_rate_hz)
        self._phase_step = int(as_phases([offset])[0])
        self._silence = np.zeros((tx.antennas, link.tap_delays[-1]), np.complex64)
        self._shape = rx.antennas, tx.antennas, int(link.tap_delays[-1]) + 1
        plain = link.still and self._shape == (1, 1, 1) and not self._phase_step
        self._distance, self.latency = None, sender.latency
        if link.description.keys.distance_delay:
            from twrc.channel.air.distance_delay import DistanceDelay

            self._distance = DistanceDelay(air, link, sender.name)
            self.latency = self._distance.latency
        plain = plain and not (self._distance or link.line_samples)
        self._unit_tap = plain and link.block(0).taps.item(0) == 1
        self._signal_energy = self._noise_energy = 0.0
        self._filtered_energy: float | None = None
        self.may_hold = self.measures = True
        self.connect(sender)

    def connect(self, sender: Transmitter) -> None:
        """Take the samples from this transmitter."""
        self.sender = sender
        self.remember(0)

    def remember(self, samples: int) -> None:
        """Make the sender keep enough that so many passed samples could be heard again."""
        self.sender.remember(samples + self.long_delay_samples + self._silence.shape[1])

    def count_filtered(self, energy: float) -> None:
        """Let the SNR count what has passed a receiver's filter, in place of all that arrived."""
        self._filtered_energy = (self._filtered_energy or 0.0) + energy

    def delay_samples(self, sample: int) -> int:
        """Return by how much the delay line and the distance make a sample late as it arrives."""
        return self.link.line_samples + (self._distance.samples(sample) if self._distance else 0)

    @property
    def long_delay_samples(self) -> int:
        """The most that the delay line and the distance add to the delay of the taps."""
        return self.link.line_samples + (self._distance.memory if self._distance else 0)

    @property
    def node_gains_db(self) -> float:
        """The gains of the sender and the receiver together."""
        return self.sender.power_db + self._rx_gain_db

    @property
    def work(self) -> int:
        """The products of a tap and a sample that one sample of the air costs."""
        return self._shape[0] * self._shape[1] * len(self.link.tap_delays)

    @property
    def snr_db(self) -> float | None:
        """The power that has arrived while the sender was not silent, over the receiver's noise."""
        energy = self._signal_energy if self._filtered_energy is None else self._filtered_energy
        if not (energy and self._noise_energy):
            return None
        return 10 * math.log10(energy / self._noise_energy) - self._rx_gain_db

    def is_cable(self, first: int, count: int) -> bool:
        """Whether the hop returns exactly what was sent, all through a stretch."""
        if not self._unit_tap:
            return False
        gain, end = self.link.gain.piece(first)
        return end >= first + count and not gain.slope and self.node_gains_db + gain.db == 0

    def add(self, y: Streams, first: int, noise: Level) -> None:
        """Add what arrives to y, which is (antenna, sample) and starts at the air's sample `first`.

        noise: that of the receiver, against which the SNR is measured.
        """
        count, lead = y.shape[1], self._silence.shape[1]
        x, noise = self._read(first, count), noise if self.measures else _NO_NOISE
        if self.is_cable(first, count) and noise.is_off(first, count):
            if x is not None:
                y += x
            return
        history = self._read(first - lead, lead) if lead else None
        if x is None:  # Only the echoes of earlier samples are left to arrive.
            count = 0 if history is None else min(count, lead)
            x = np.zeros((len(self._silence), count), np.complex64)
        history, begin = self._silence if history is None else history, 0
        while begin < count:
            sample = first + begin
            knots, taps = self._block(sample)
            (gain, gain_end), (floor, floor_end) = self.link.gain.piece(sample), noise.piece(sample)
            end = min(first + count, int(knots[-1]), gain_end, floor_end) - first
            ramp = gain.amplitudes(np.arange(sample, first + end, 1.0)) if gain.slope else _LEVEL
            scale = 10 ** ((self.node_gains_db + (0 if gain.slope else gain.db)) / 20)
            place, delays = (begin, end, first, history), self.link.tap_delays
            keyed: float
            how = self._phase_step, floor.db > -math.inf, self.may_hold
            energy, keyed = add_filtered(y, x, *place, knots, taps, delays, scale, ramp, *how)
            if self.latency and floor.db > -math.inf:  # Interpolation draws a burst out.
                late = self.delay_samples(sample)
                keyed = self.sender.keyed(sample - late, first + end - late)
            self._signal_energy += energy / len(y)
            self._noise_energy += keyed * 10 ** (floor.at((sample + first + end - 1) / 2) / 10)
            begin = end

    def taps(self, samples: Integers) -> NDArray[np.complex64]:
        """Return the taps at some rising samples, with all gains and the carrier offset.

        The result is (sample, rx antenna, tx antenna, tap).
        """
        taps, begin = np.zeros((len(samples), *self._shape), np.complex128), 0
        gains = np.empty(len(samples))
        while begin < len(samples):
            knots, values = self._block(samples[begin])
            gain, gain_end = self.link.gain.piece(samples[begin])
            end = int(np.searchsorted(samples, min(knots[-1], gain_end)))
            knot = np.searchsorted(knots, samples[begin:end], "right") - 1
            weights = (samples[begin:end] - knots[knot]) / (knots[knot + 1] - knots[knot])
            change = weights[:, None, None, None] * (values[knot + 1] - values[knot])
            taps[begin:end, ..., self.link.tap_delays] = values[knot] + change
            gains[begin:end] = 10 ** ((self.node_gains_db + (0 if gain.slope else gain.db)) / 20)
            if gain.slope:
                gains[begin:end] *= gain.amplitudes(samples[begin:end].astype(float))
            begin = end
        turns = (samples * self._phase_step) * 2.0**-64  # The product wraps, as a phase does.
        factors = gains * np.exp(2j * np.pi * turns)
        line = self.link.line_samples
        # The zeros of a delay line take no memory, as long as nothing is written to them.
        response = np.zeros((*taps.shape[:-1], line + taps.shape[-1]), np.complex64)
        response[..., line:] = taps * factors[:, None, None, None]
        return response

    def _read(self, first: int, count: int) -> Streams | None:
        if self._distance:
            return self._distance.read(self.sender.queue, first, count)
        return self.sender.read(first - self.link.line_samples, count)

    def _block(self, sample: int) -> TapBlock:
        block = self.link.block(sample)
        if self._reversed:
            return TapBlock(block.knots, np.ascontiguousarray(block.taps.swapaxes(1, 2)))
        return block
