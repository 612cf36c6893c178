"""The kernel that passes a stream through a filter whose taps change from sample to sample."""

import numpy as np

from twrc.channel.kernels.arrays import FloatRows, Floats, Integers, KnotTaps, Streams
from twrc.channel.kernels.compiled import inline, kernel
from twrc.channel.kernels.elementary import folded_phasor
from twrc.channel.kernels.lanes import (
    LANES,
    broadcast,
    horizontal_sum,
    if_less,
    load,
    load_turns,
    store,
)
from twrc.channel.kernels.random_streams import u32, u64

# The samples of one pass stay in the processor's first cache.
_PASS_SAMPLES = 1024


@inline
def _split(
    x: Streams, history: Streams, begin: int, count: int, x_i: FloatRows, x_q: FloatRows
) -> None:
    """Copy I and Q of a pass, after as many earlier samples as the history is long."""
    lead = history.shape[1]
    old = max(lead - begin, 0)
    for tx in range(len(x)):
        for index in range(old):
            x_i[tx, index] = history[tx, begin + index].real
            x_q[tx, index] = history[tx, begin + index].imag
        new, new_i, new_q = x[tx, begin + old - lead : begin + count], x_i[tx, old:], x_q[tx, old:]
        for index in range(len(new)):
            new_i[index], new_q[index] = new[index].real, new[index].imag


@inline
def _count_keyed(x_i: FloatRows, x_q: FloatRows, lead: int, count: int, sizes: Floats) -> int:
    """Return at how many samples of a pass any antenna sends. `sizes` is room to work in."""
    sizes[:count] = 0
    for tx in range(len(x_i)):
        in_phase, quadrature = x_i[tx, lead:], x_q[tx, lead:]
        for index in range(count):
            sizes[index] += abs(in_phase[index]) + abs(quadrature[index])
    sizes[count : count + LANES] = 0
    ones = broadcast(0)
    for start in range(0, count, LANES):
        ones = ones + if_less(broadcast(0), load(sizes, start), broadcast(1), broadcast(0))
    return int(horizontal_sum(ones))


@inline
def _energy(y_i: Floats, y_q: Floats, count: int) -> float:
    y_i[count : count + LANES] = y_q[count : count + LANES] = 0
    powers = broadcast(0)
    for start in range(0, count, LANES):
        i, q = load(y_i, start), load(y_q, start)
        powers = powers + (i * i + q * q)
    return float(horizontal_sum(powers))


@inline
def _multiply(y_i: Floats, y_q: Floats, gains: Floats) -> None:
    for index in range(len(gains)):
        y_i[index], y_q[index] = y_i[index] * gains[index], y_q[index] * gains[index]


@inline
def _filter(
    x_i: FloatRows,
    x_q: FloatRows,
    lead: int,
    count: int,
    knots: Integers,
    knot: int,
    sample: int,
    ramp: Floats,
    taps: KnotTaps,
    rx: int,
    delays: Integers,
    y_i: Floats,
    y_q: Floats,
) -> None:
    """Filter one pass with the taps of the knots on either side of it, and blend the two."""
    per_sample = np.float32(1 / (knots[knot + 1] - knots[knot]))
    for start in range(0, count, LANES):
        ii = qq = iq = qi = next_ii = next_qq = next_iq = next_qi = broadcast(0)
        for tx in range(len(x_i)):
            before, after = taps[knot, rx, tx], taps[knot + 1, rx, tx]
            in_phase, quadrature = x_i[tx], x_q[tx]
            for tap in range(len(delays)):
                h, g, place = before[tap], after[tap], lead + start - delays[tap]
                i, q = load(in_phase, place), load(quadrature, place)
                ii, qq, iq, qi = ii + i * h.real, qq + q * h.imag, iq + i * h.imag, qi + q * h.real
                next_ii, next_qq = next_ii + i * g.real, next_qq + q * g.imag
                next_iq, next_qi = next_iq + i * g.imag, next_qi + q * g.real
        # Only a link that never changes has a stretch that float32 could not count exactly.
        weight = (load(ramp, 0) + (sample + start - knots[knot])) * per_sample
        i, q = ii - qq, iq + qi
        store(y_i, start, i + weight * (next_ii - next_qq - i))
        store(y_q, start, q + weight * (next_iq + next_qi - q))


@kernel
def add_filtered(
    y: Streams,
    x: Streams,
    begin: int,
    end: int,
    first_sample: int,
    history: Streams,
    knots: Integers,
    taps: KnotTaps,
    delays: Integers,
    gain: float,
    gains: Floats,
    phase_step: int,
    measures: bool,
) -> tuple[float, int]:
    """Add gain·exp(jθ[n])·Σ h_l[n]·x[n − delays[l]] to y[n], for n from `begin` up to `end`.

    y: (rx antenna, sample). x: (tx antenna, sample). Index 0 of both is sample `first_sample`.
    history: the samples just before x, (tx antenna, the largest delay).
    taps: (knot, rx antenna, tx antenna, tap). h is linear between the knots, which are sample
    numbers. θ grows by `phase_step` in each sample, with 2^64 to the turn.
    gains: a further gain for each sample from `begin` on, or none at all.
    If it `measures`, it returns the energy that it added, and at how many samples x is not zero.

    Every sample goes through the same vector instructions, so its value does not depend on where
    the stream was cut.
    """
    lead = history.shape[1]
    x_i, x_q = np.zeros((2, len(x), lead + min(end - begin, _PASS_SAMPLES) + LANES), np.float32)
    y_i, y_q = np.empty((2, _PASS_SAMPLES + LANES), np.float32)
    phases, ramp = np.zeros(_PASS_SAMPLES + LANES, np.uint32), np.arange(LANES).astype(np.float32)
    scale, knot = np.float32(gain), np.searchsorted(knots, first_sample + begin, "right") - 1
    energy, keyed, first = 0.0, 0, begin
    while begin < end:
        sample = first_sample + begin
        knot += sample >= knots[knot + 1]
        count = min(end - begin, _PASS_SAMPLES, knots[knot + 1] - sample)
        _split(x, history, begin, count, x_i, x_q)
        if measures:
            keyed += _count_keyed(x_i, x_q, lead, count, y_i)
        for index in range(count if phase_step else 0):
            phases[index] = u32(u64(phase_step) * u64(sample + index) >> u64(32))
        for rx in range(len(y)):
            _filter(x_i, x_q, lead, count, knots, knot, sample, ramp, taps, rx, delays, y_i, y_q)
            if len(gains):
                _multiply(y_i, y_q, gains[begin - first : begin - first + count])
            if measures:
                energy += _energy(y_i, y_q, count) * gain**2
            for start in range(0, count, LANES):
                i, q = load(y_i, start) * scale, load(y_q, start) * scale
                if phase_step:
                    cosine, sine = folded_phasor(*load_turns(phases, start))
                    i, q = i * cosine - q * sine, i * sine + q * cosine
                store(y_i, start, i)
                store(y_q, start, q)
            row = y[rx, begin : begin + count]
            for index in range(count):
                row[index] += np.complex64(complex(y_i[index], y_q[index]))
        begin += count
    return energy, keyed
