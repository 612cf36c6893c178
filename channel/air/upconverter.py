"""Bringing what a node has sent to the air's rate and tuning."""

from fractions import Fraction

from twrc.channel.air.description import AirDescription
from twrc.channel.air.resampling import NO_LAGS, Resampler, mix
from twrc.channel.air.sample_queue import SampleQueue
from twrc.channel.kernels.arrays import Integers, Streams
from twrc.channel.models.phases import as_phases


class Upconverter:
    """Interpolates a node's samples, and shifts them to its place in the air's band.

    latency: the air's samples by which that makes them late.
    memory: for so many of the air's samples it needs one of the node's.
    """

    def __init__(self, air: AirDescription, name: str) -> None:
        clock = air.clock(name)
        self._resampler = Resampler(clock.ratio)
        self._shift = int(
            as_phases([Fraction(air.tuning_hz(name)) / Fraction(air.sample_rate_hz)])[0]
        )
        self.latency = self._resampler.latency / float(clock.ratio)
        self.memory = clock.air(self._resampler.taps + 2)

    def read(
        self, sent: SampleQueue, first: int, count: int, lags: Integers = NO_LAGS, lag_step: int = 0
    ) -> Streams | None:
        """Return a stretch of the air's samples, or None if it is all silence.

        lags: a further delay for each. lag_step: the phase that one unit of it adds.
        """
        needed = self._resampler.needs(first, count, lags)
        if (x := sent.read(needed.start, len(needed))) is None:
            return None
        y = self._resampler(x, needed.start, first, count, lags)
        if self._shift or lag_step:
            mix(y, first, self._shift, lags, lag_step)
        return y
