"""LLRs to small integers, with a scale for each frame.

Neither decoder cares for a frame's scale, only for the ratios within it. The weak LLRs decide
what is decoded, so they set the scale, and LLRs far stronger than they are clipped.
"""

import numpy as np

from twrc.channel.base.kernels import lanes, shorts
from twrc.channel.base.kernels.arrays import FloatRows, Floats
from twrc.channel.base.kernels.compiled import inline, kernel
from twrc.channel.base.kernels.lanes import LANES, Lanes, if_less, lesser, magnitude
from twrc.channel.base.kernels.shorts import Indices, VectorRows

FULL_SCALE = 511

_HEADROOM_OCTAVES = 5


@inline
def _total(values: Lanes, scratch: Floats) -> float:
    lanes.store(scratch, 0, values)
    total = 0.0
    for lane in range(LANES):
        total += scratch[lane]
    return total


@inline
def _clipping_level(llrs: Floats, scratch: Floats) -> np.float32:
    """Return 32 times the weak LLRs' geometric mean, or the largest |LLR| if that is less.

    Weak are those up to the geometric mean of all. In both means, an |LLR| counts as at least 1.
    """
    least, octaves = lanes.spread(-1e-30), lanes.spread(0)
    for vector in range(len(llrs) // LANES):
        size = magnitude(lanes.load(llrs, vector * LANES))
        least = lesser(least, 0 - size)
        octaves = octaves + lanes.nearest_exponent(if_less(size, 1, 1, size))
    bound = _total(octaves, scratch) / (len(llrs) // LANES * LANES) + 0.5
    octaves, count = lanes.spread(0), lanes.spread(0)
    for vector in range(len(llrs) // LANES):
        size = magnitude(lanes.load(llrs, vector * LANES))
        octave = lanes.nearest_exponent(if_less(size, 1, 1, size))
        octaves = octaves + if_less(octave, bound, octave, 0)
        count = count + if_less(octave, bound, 1, 0)
    weak = _total(octaves, scratch) / _total(count, scratch)
    level = lanes.half_to_the(-min(weak + _HEADROOM_OCTAVES + 0.5, 120))
    largest = lesser(least, 0 - magnitude(lanes.load(llrs, len(llrs) - LANES)))
    return np.float32(min(level, -lanes.least(largest)))


@kernel
def quantise(llrs: FloatRows, order: Indices) -> VectorRows:
    """Return llrs[:, order] as planes within ±FULL_SCALE, negative for a 1. Index -1 gives 0.

    llrs: (slot, bit), 1 over 0, at least 16 in a row.
    """
    slots, length = llrs.shape
    groups, squares = -(-slots // LANES), -(-length // LANES)
    soft = np.empty((groups, len(order), LANES), np.int16)
    wide = np.empty((LANES * squares, LANES), np.int16)
    tall = np.empty((1 + length, LANES), np.int16)
    scratch = np.empty(LANES, np.float32)
    shorts.store(tall, 0, shorts.spread(0))
    for group in range(groups):
        for lane in range(LANES):
            if group * LANES + lane >= slots:
                for square in range(squares):
                    shorts.store(wide, lane * squares + square, shorts.spread(0))
                continue
            row = llrs[group * LANES + lane]
            level = _clipping_level(row, scratch)
            for square in range(squares):
                # The last square may overlap the one before.
                llr = lanes.load(row, min(square * LANES, length - LANES))
                # Rounding up keeps the sign of a weak LLR.
                size = lesser(magnitude(llr), level) * (FULL_SCALE / level) + 0.99
                signed = if_less(llr, 0, size, 0 - size)
                shorts.store(wide, lane * squares + square, shorts.narrow(signed))
        for square in range(squares):
            start = min(square * LANES, length - LANES)
            shorts.transpose(wide, square, squares, tall, 1 + start, 1)
        for index in range(len(order)):
            value = shorts.load(tall, 1 + shorts.entry(order, index))
            shorts.store(soft, group * len(order) + index, value)
    return soft
