"""The sum of the signals at a receiver over multipath links, before noise is added."""

from collections.abc import Sequence

import numpy as np

from twrc.channel.block.fading import fadings_of
from twrc.channel.block.offsets import Rotation
from twrc.channel.kernels.arrays import (
    Coefficients,
    Complexes,
    Floats,
    Integers,
    Samples,
    TapCube,
    Taps,
)
from twrc.channel.kernels.compiled import inline, kernel
from twrc.channel.kernels.lanes import LANES, broadcast, horizontal_minimum, load, magnitude, store
from twrc.channel.kernels.linear_map import LinearMap
from twrc.channel.models.paths import Paths
from twrc.channel.models.taps import path_taps, power_gain
from twrc.channel.settings.channel import ChannelSettings
from twrc.channel.topology import topology_of


class DelayLines:
    """The `Antenna` for tapped delay lines: y[k] = Σ exp(jθ[k])·Σ h[l]·x[k - l].

    The outer sum is over the hops and the inner one over the taps l. θ is the phase of the hop's
    carrier frequency offset. x is 0 before the slot, and what spills past the slot's end is
    dropped. All hops of a run have the same number of taps.
    """

    def __init__(self, settings: ChannelSettings, paths: Paths, receiver: str) -> None:
        topology = topology_of(settings)
        responses = {
            role: path_taps(settings, paths.delays + topology.timing_offset(settings, role))
            for role in topology.roles
        }
        self._length = max(each.shape[1] for each in responses.values())
        self._hops = []
        for sender, link in topology.hops_to[receiver]:
            taps = responses[sender]
            # Paths that do not fade add up to a power that depends on their random phases. Scale
            # the response so that this power is 1.
            if paths.fixed:
                fades = np.hstack(
                    [each.draw(link, 0, 1)[0] for each in fadings_of(settings, paths)]
                )
                taps = taps / np.sqrt(power_gain(settings, fades * np.sqrt(paths.powers) @ taps))
            to_taps = LinearMap(np.pad(taps, ((0, 0), (0, self._length - taps.shape[1]))))
            rotation = Rotation(settings, topology.cfo_hz(settings, sender, receiver))
            self._hops.append((to_taps, np.flatnonzero(taps.any(axis=0)), rotation))

    def superpose(
        self, sent: Sequence[Samples], fades: Sequence[Taps], first_slot: int
    ) -> tuple[Samples, Coefficients, TapCube]:
        y, heard = np.empty_like(sent[0]), list[Taps]()
        for x, paths, (to_taps, used, rotation) in zip(sent, fades, self._hops, strict=True):
            taps, turns = to_taps(paths), rotation.turns(first_slot, len(x))
            _add_echoes(y, not heard, x, taps, used, turns, rotation.ramp)
            heard.append(taps)
        all_taps = np.stack(heard, axis=1)
        return y, summarise(all_taps), all_taps


@inline
def _convolve(
    x_i: Floats, x_q: Floats, taps: Complexes, used: Integers, y_i: Floats, y_q: Floats
) -> None:
    """Write y = taps ∗ x, as I and Q. x begins with one zero for each tap.

    Silence is not filtered, which saves much under OFDM, where senders train in turns.
    """
    lead, silent_from = len(taps), 0
    for start in range(0, len(y_i) - LANES, LANES):
        size = magnitude(load(x_i, lead + start)) + magnitude(load(x_q, lead + start))
        if horizontal_minimum(0 - size) < 0:
            silent_from = start + LANES + lead
        ii = qq = iq = qi = broadcast(0)
        for index in range(len(used) if start < silent_from else 0):
            h, place = taps[np.uint32(used[index])], lead + start - used[index]
            i, q = load(x_i, place), load(x_q, place)
            ii, qq, iq, qi = ii + i * h.real, qq + q * h.imag, iq + i * h.imag, qi + q * h.real
        store(y_i, start, ii - qq)
        store(y_q, start, iq + qi)


@kernel
def _add_echoes(
    y: Samples,
    clear: bool,
    x: Samples,
    taps: Taps,
    used: Integers,
    turns: Complexes,
    ramp: Complexes,
) -> None:
    """Convolve one hop's x with its taps, apply its frequency offset, and add the result to y.

    With `clear`, each row of y is first set to 0, which costs least while that row is in the cache.
    `used` lists the taps that can be nonzero. `taps` is changed in place: each row is rotated to
    its phase in the middle of the slot, or set to 0 if x is silent in that slot.
    """
    length, lead = x.shape[1], taps.shape[1]
    x_i, x_q = np.zeros((2, lead + length + LANES), np.float32)
    y_i, y_q = np.empty((2, length + LANES), np.float32)
    for row in range(len(x)):
        for index in range(length if clear else 0):
            y[row, index] = 0
        audible, late_i, late_q = False, x_i[lead:], x_q[lead:]
        for index in range(length):
            late_i[index], late_q[index] = x[row, index].real, x[row, index].imag
            audible |= x[row, index] != 0
        for delay in range(lead):
            taps[row, delay] = taps[row, delay] * turns[row] if audible else np.complex64(0)
        if audible:
            _convolve(x_i, x_q, taps[row], used, y_i, y_q)
            for index in range(length):
                y[row, index] += ramp[index] * np.complex64(complex(y_i[index], y_q[index]))


@kernel
def summarise(taps: TapCube) -> Coefficients:
    """Return √Σ|h|² of each hop, at the phase of its strongest tap."""
    coefficients = np.zeros(taps.shape[:2], np.complex64)
    for row in range(len(taps)):
        for hop in range(taps.shape[1]):
            total, most, strongest = 0.0, 0.0, 0j
            for h in taps[row, hop]:
                power = float(h.real) ** 2 + float(h.imag) ** 2
                total += power
                if power > most:
                    most, strongest = power, complex(h)
            if most:
                coefficients[row, hop] = strongest * np.sqrt(total / most)
    return coefficients
