"""What a receiver knows about the slots in a tick."""

from dataclasses import dataclass

import numpy as np

from twrc.channel.arrays import Coefficients, Floats, Samples
from twrc.channel.messages import Tick


@dataclass(frozen=True, slots=True)
class Knowledge:
    """The data symbols of each slot, and the channel that the receiver takes them to have met.

    coefficients: at the relay (h_a, h_b). At an endpoint, that of the relay's own symbols, and
    where amplified frames are possible, those of A's and B's symbols end to end. 0 is silence.
    """

    samples: Samples
    coefficients: Coefficients
    n0: Floats


def told_at_relay(tick: Tick) -> Knowledge:
    """Return what the channel has told the relay."""
    return Knowledge(tick.samples, _told(tick), np.full(len(tick.samples), tick.n0, np.float32))


def told_at_endpoint(tick: Tick) -> Knowledge:
    """Return what the channel has told an endpoint."""
    told, n0 = _told(tick), np.full(len(tick.samples), tick.n0, np.float32)
    if told.shape[1] == 3:
        told[:, 1:] *= told[:, :1] * amplification(told[:, 1], told[:, 2], n0)[:, None]
    return Knowledge(tick.samples, told, n0)


def amplification(h_a: Samples, h_b: Samples, n0: Floats) -> Floats:
    """Return 1/√(|h_a|² + |h_b|² + N0) by slot, which brings the uplink to unit power."""
    gain: Floats = 1 / np.sqrt(np.abs(h_a) ** 2 + np.abs(h_b) ** 2 + n0 + np.float32(1e-30))
    return gain


def _told(tick: Tick) -> Coefficients:
    return np.frombuffer(bytearray(tick.coefficients), np.complex64).reshape(len(tick.samples), -1)
