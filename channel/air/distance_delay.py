"""The time that a signal takes over a distance which changes."""

import math
from fractions import Fraction

import numpy as np

from twrc.channel.air.description import AirDescription
from twrc.channel.air.link import Link
from twrc.channel.air.movement import SPEED_OF_LIGHT_M_PER_S
from twrc.channel.air.resampling import LAG_BITS
from twrc.channel.air.sample_queue import SampleQueue
from twrc.channel.air.upconverter import Upconverter
from twrc.channel.kernels.arrays import Integers, Streams
from twrc.channel.models.phases import as_phases

# The delay is a straight line between knots, and changes by at most this many samples from one to
# the next. Even where a node turns back, the error is then 55 dB below the signal.
_CHANGE_BETWEEN_KNOTS = 1e-3
_LONGEST_STRETCH_SAMPLES = 1024


class DistanceDelay:
    """Reads what a node has sent d(t)/c earlier, where t is the time at which it arrives.

    The link's taps turn its own carrier by that delay. If the sender is tuned to another, the
    difference is turned here, so that every frequency has its own Doppler shift.

    latency: the air's samples that the interpolation adds to the delay.
    memory: the air's samples for which the sender must keep its own.
    """

    def __init__(self, air: AirDescription, link: Link, sender: str) -> None:
        self._upconverter, self._link, self._rate_hz = (
            Upconverter(air, sender),
            link,
            air.sample_rate_hz,
        )
        own_rate_hz = Fraction(air.sample_rate_hz) * air.clock(sender).ratio
        self._lag_per_m = float(own_rate_hz) * 2**LAG_BITS / SPEED_OF_LIGHT_M_PER_S
        apart_hz = (air.node_carrier_hz(sender) or 0) - (air.link_carrier_hz(link.description) or 0)
        self._lag_step = int(as_phases([-Fraction(apart_hz) / own_rate_hz / 2**LAG_BITS])[0])
        drift = link.geometry.top_speed / SPEED_OF_LIGHT_M_PER_S * float(air.clock(sender).ratio)
        stretch = _CHANGE_BETWEEN_KNOTS / drift if drift else np.inf
        self._stretch = int(np.clip(stretch, 1, _LONGEST_STRETCH_SAMPLES))
        self.latency = self._upconverter.latency
        self.memory = self._upconverter.memory + link.flight_samples

    def read(self, sent: SampleQueue, first: int, count: int) -> Streams | None:
        """Return what arrives in a stretch of the air's samples, or None if it is all silence."""
        early = first - self._link.line_samples
        return self._upconverter.read(sent, early, count, self._lags(first, count), self._lag_step)

    def samples(self, sample: int) -> int:
        """Return the delay in the air's samples, rounded up, of what arrives at one of them."""
        (distance_m,) = self._link.geometry.distance_m(np.array([sample / self._rate_hz]))
        return math.ceil(float(distance_m) / SPEED_OF_LIGHT_M_PER_S * self._rate_hz)

    def _lags(self, first: int, count: int) -> Integers:
        stretch, skipped = self._stretch, first % self._stretch
        knots = np.arange(first - skipped, first + count + stretch, stretch)
        distances_m = self._link.geometry.distance_m(knots / self._rate_hz)
        lags = np.rint(distances_m * self._lag_per_m).astype(np.int64)[:, None]
        between: Integers = lags[:-1] + np.diff(lags, axis=0) // stretch * np.arange(stretch)
        return between.ravel()[skipped : skipped + count]
