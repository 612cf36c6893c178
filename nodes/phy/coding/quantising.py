"""LLRs to small integers, with a scale for each frame.

Neither decoder cares for a frame's scale, only for the ratios within it. The weak LLRs decide
what is decoded, so they set the scale, and LLRs far stronger than they are clipped.
"""

import numpy as np

from twrc.channel.kernels import int16_vectors, lanes
from twrc.channel.kernels.arrays import FloatRows, Floats
from twrc.channel.kernels.compiled import inline, kernel
from twrc.channel.kernels.int16_vectors import Indices, VectorRows
from twrc.channel.kernels.lanes import LANES, Lanes, if_less, magnitude, minimum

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
    horizontal_minimum, octaves = lanes.broadcast(-1e-30), lanes.broadcast(0)
    for vector in range(len(llrs) // LANES):
        size = magnitude(lanes.load(llrs, vector * LANES))
        horizontal_minimum = minimum(horizontal_minimum, 0 - size)
        octaves = octaves + lanes.nearest_exponent(if_less(size, 1, 1, size))
    bound = _total(octaves, scratch) / (len(llrs) // LANES * LANES) + 0.5
    octaves, count = lanes.broadcast(0), lanes.broadcast(0)
    for vector in range(len(llrs) // LANES):
        size = magnitude(lanes.load(llrs, vector * LANES))
        octave = lanes.nearest_exponent(if_less(size, 1, 1, size))
        octaves = octaves + if_less(octave, bound, octave, 0)
        count = count + if_less(octave, bound, 1, 0)
    weak = _total(octaves, scratch) / _total(count, scratch)
    level = lanes.half_to_the(-min(weak + _HEADROOM_OCTAVES + 0.5, 120))
    largest = minimum(horizontal_minimum, 0 - magnitude(lanes.load(llrs, len(llrs) - LANES)))
    return np.float32(min(level, -lanes.horizontal_minimum(largest)))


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
    int16_vectors.store(tall, 0, int16_vectors.broadcast(0))
    for group in range(groups):
        for lane in range(LANES):
            if group * LANES + lane >= slots:
                for square in range(squares):
                    int16_vectors.store(wide, lane * squares + square, int16_vectors.broadcast(0))
                continue
            row = llrs[group * LANES + lane]
            level = _clipping_level(row, scratch)
            for square in range(squares):
                # The last square may overlap the one before.
                llr = lanes.load(row, min(square * LANES, length - LANES))
                # Rounding up keeps the sign of a weak LLR.
                size = minimum(magnitude(llr), level) * (FULL_SCALE / level) + 0.99
                signed = if_less(llr, 0, size, 0 - size)
                int16_vectors.store(wide, lane * squares + square, int16_vectors.narrow(signed))
        for square in range(squares):
            start = min(square * LANES, length - LANES)
            int16_vectors.transpose(wide, square, squares, tall, 1 + start, 1)
        for index in range(len(order)):
            value = int16_vectors.load(tall, 1 + int16_vectors.entry(order, index))
            int16_vectors.store(soft, group * len(order) + index, value)
    return soft
