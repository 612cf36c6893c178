"""The kernel that passes a stream through a filter whose taps change from sample to sample."""

import numpy as np

from twrc.channel.kernels.arrays import ComplexCube, FloatRows, Floats, Integers, KnotTaps, Streams
from twrc.channel.kernels.compiled import inline, threaded_kernel
from twrc.channel.kernels.elementary import folded_phasor
from twrc.channel.kernels.lanes import (
    LANES,
    Lanes,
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
_HOLDING_ERROR, _LONGEST_HOLD = 1e-6, 256
# With fewer taps the filter is a small part of the work, so they are not held.
_FEWEST_HELD_TAPS = 8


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
def _products(
    x_i: FloatRows, x_q: FloatRows, place: int, taps: ComplexCube, rx: int, delays: Integers
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return the four real sums of Σ h_l·x[place − delays[l]], for one vector of samples."""
    ii = qq = iq = qi = broadcast(0)
    for tx in range(len(x_i)):
        response, in_phase, quadrature = taps[rx, tx], x_i[tx], x_q[tx]
        for tap in range(len(delays)):
            h, late = response[tap], place - delays[tap]
            i, q = load(in_phase, late), load(quadrature, late)
            ii, qq, iq, qi = ii + i * h.real, qq + q * h.imag, iq + i * h.imag, qi + q * h.real
    return ii, qq, iq, qi


@inline
def _filter_blending(
    x_i: FloatRows,
    x_q: FloatRows,
    lead: int,
    count: int,
    passed: int,
    length: int,
    ramp: Floats,
    taps: KnotTaps,
    rx: int,
    delays: Integers,
    y_i: Floats,
    y_q: Floats,
) -> None:
    """Filter one pass with the taps at both ends of its stretch, and blend the two outputs.

    The stretch has `length` samples, of which `passed` come before the pass.
    """
    per_sample = np.float32(1 / length)
    for start in range(0, count, LANES):
        ii, qq, iq, qi = _products(x_i, x_q, lead + start, taps[0], rx, delays)
        next_ii, next_qq, next_iq, next_qi = _products(x_i, x_q, lead + start, taps[1], rx, delays)
        # Only a link that never changes has a stretch that float32 could not count exactly.
        weight = (load(ramp, 0) + (passed + start)) * per_sample
        i, q = ii - qq, iq + qi
        store(y_i, start, i + weight * (next_ii - next_qq - i))
        store(y_q, start, q + weight * (next_iq + next_qi - q))


@inline
def _longest_hold(taps: KnotTaps, rx: int, length: int) -> int:
    """Return for how many samples an antenna's taps may stand still in a stretch, or else 0.

    A straight line that is held for S of its K samples is off by |Δh|²·(S/K)²/12 in mean power.
    """
    change = least = 0.0
    for tx in range(taps.shape[2]):
        for tap in range(taps.shape[3]):
            first, last = np.complex128(taps[0, rx, tx, tap]), np.complex128(taps[1, rx, tx, tap])
            change += (last - first).real ** 2 + (last - first).imag ** 2
            least += first.real * last.real + first.imag * last.imag
    if not change:
        return length
    hold = _LONGEST_HOLD if taps.shape[2] * taps.shape[3] >= _FEWEST_HELD_TAPS else 0
    while hold >= 2 * LANES and change * (hold / length) ** 2 > 12 * _HOLDING_ERROR * least:
        hold //= 2
    return hold if hold >= 2 * LANES else 0


@inline
def _filter_holding(
    x_i: FloatRows,
    x_q: FloatRows,
    lead: int,
    count: int,
    passed: int,
    length: int,
    hold: int,
    held: ComplexCube,
    taps: KnotTaps,
    rx: int,
    delays: Integers,
    y_i: Floats,
    y_q: Floats,
) -> None:
    """Do as `_filter_blending` does in half the time, by blending the taps every `hold` samples."""
    begin = 0
    while begin < count:
        first = (passed + begin) // hold * hold
        end, weight = (
            min(first + hold - passed, count),
            np.float32((first + (hold - 1) / 2) / length),
        )
        for tx in range(len(x_i)):
            before, after = taps[0, rx, tx].view(np.float32), taps[1, rx, tx].view(np.float32)
            between = held[0, tx].view(np.float32)
            for index in range(len(between)):
                between[index] = before[index] + weight * (after[index] - before[index])
        for start in range(begin, end, LANES):
            ii, qq, iq, qi = _products(x_i, x_q, lead + start, held, 0, delays)
            store(y_i, start, ii - qq)
            store(y_q, start, iq + qi)
        begin = end


@threaded_kernel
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
    may_hold: bool,
) -> tuple[float, int]:
    """Add gain·exp(jθ[n])·Σ h_l[n]·x[n − delays[l]] to y[n], for n from `begin` up to `end`.

    y: (rx antenna, sample). x: (tx antenna, sample). Index 0 of both is sample `first_sample`.
    history: the samples just before x, (tx antenna, the largest delay).
    taps: (knot, rx antenna, tx antenna, tap). h is linear between the knots, which are sample
    numbers. θ grows by `phase_step` in each sample, with 2^64 to the turn.
    gains: a further gain for each sample from `begin` on, or none at all.
    may_hold: whether h may stand still for some samples, where that errs by less than −60 dB.
    If it `measures`, it returns the energy that it added, and at how many samples x is not zero.

    Every sample goes through the same vector instructions, so its value does not depend on where
    the stream was cut.
    """
    lead = history.shape[1]
    x_i, x_q = np.zeros((2, len(x), lead + min(end - begin, _PASS_SAMPLES) + LANES), np.float32)
    y_i, y_q = np.empty((2, _PASS_SAMPLES + LANES), np.float32)
    phases, ramp = np.zeros(_PASS_SAMPLES + LANES, np.uint32), np.arange(LANES).astype(np.float32)
    scale, knot = np.float32(gain), np.searchsorted(knots, first_sample + begin, "right") - 1
    held = np.empty((1, len(x), len(delays)), np.complex64)
    energy, keyed, first = 0.0, 0, begin
    while begin < end:
        sample = first_sample + begin
        knot += sample >= knots[knot + 1]
        count = min(end - begin, _PASS_SAMPLES, knots[knot + 1] - sample)
        length, ends = knots[knot + 1] - knots[knot], taps[knot : knot + 2]
        place = lead, count, sample - knots[knot], length
        _split(x, history, begin, count, x_i, x_q)
        if measures:
            keyed += _count_keyed(x_i, x_q, lead, count, y_i)
        for index in range(count if phase_step else 0):
            phases[index] = u32(u64(phase_step) * u64(sample + index) >> u64(32))
        for rx in range(len(y)):
            if hold := _longest_hold(ends, rx, length) if may_hold else 0:
                _filter_holding(x_i, x_q, *place, hold, held, ends, rx, delays, y_i, y_q)
            else:
                _filter_blending(x_i, x_q, *place, ramp, ends, rx, delays, y_i, y_q)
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
