"""The sum of the signals at a receiver over flat links, before noise is added."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from twrc.channel.kernels.arrays import Coefficients, Samples, Taps
from twrc.channel.kernels.compiled import inline, kernel
from twrc.channel.kernels.new_arrays import empty
from twrc.channel.settings.channel import ChannelSettings
from twrc.channel.topology import topology_of

if TYPE_CHECKING:
    from twrc.channel.block.offsets import Offsets


class FlatHops:
    """The `Antenna` for flat links, in which each hop has one coefficient per slot."""

    def __init__(self, settings: ChannelSettings, receiver: str) -> None:
        senders = topology_of(settings).neighbours(receiver)
        self._offsets = [_offsets(settings, sender, receiver) for sender in senders]

    def superpose(
        self, sent: Sequence[Samples], fades: Sequence[Taps], first_slot: int
    ) -> tuple[Samples, Coefficients, None]:
        if any(self._offsets):
            hops = zip(sent, fades, self._offsets, strict=True)
            shifted = (each.apply(x, h, first_slot) if each else (x, h) for x, h, each in hops)
            sent, fades = zip(*shifted, strict=True)
        if len(sent) == 1:
            return *propagate(sent[0], fades[0]), None
        y, audible = superpose(sent[0], fades[0], sent[1], fades[1])
        for further, coefficient in map(propagate, sent[2:], fades[2:]):
            y, audible = y + further, np.hstack((audible, coefficient))
        return y, audible, None


def _offsets(settings: ChannelSettings, sender: str, receiver: str) -> "Offsets | None":
    topology = topology_of(settings)
    cfo_hz = topology.cfo_hz(settings, sender, receiver)
    late = topology.timing_offset(settings, sender)
    if not cfo_hz and not late:
        return None
    from twrc.channel.block.offsets import Offsets

    return Offsets(settings, cfo_hz, late)


@inline
def _is_silent(samples: Samples, row: int) -> bool:
    for index in range(samples.shape[1]):  # noqa: SIM110 (numba has no generators)
        if samples[row, index] != 0:
            return False
    return True


@kernel
def superpose(x_1: Samples, h_1: Taps, x_2: Samples, h_2: Taps) -> tuple[Samples, Coefficients]:
    """Return y = h_1·x_1 + h_2·x_2, and the two coefficients as (slot, hop).

    x and y are (slot, sample), and each h is (slot, 1). A returned coefficient is 0 in the slots in
    which its transmitter is silent.
    """
    y = empty(x_1.shape, np.complex64)
    audible = empty((len(y), 2), np.complex64)
    for row in range(len(y)):
        first, second = h_1[row, 0], h_2[row, 0]
        for index in range(y.shape[1]):
            y[row, index] = first * x_1[row, index] + second * x_2[row, index]
        audible[row, 0] = 0 if _is_silent(x_1, row) else first
        audible[row, 1] = 0 if _is_silent(x_2, row) else second
    return y, audible


@kernel
def propagate(x: Samples, h: Taps) -> tuple[Samples, Coefficients]:
    """Return y = h·x for a single transmitter, and h with 0 in the slots where x is silent."""
    y = empty(x.shape, np.complex64)
    audible = empty((len(y), 1), np.complex64)
    for row in range(len(y)):
        gain = h[row, 0]
        for index in range(y.shape[1]):
            y[row, index] = gain * x[row, index]
        audible[row, 0] = 0 if _is_silent(x, row) else gain
    return y, audible
