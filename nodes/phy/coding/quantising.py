"""Quantising LLRs to small integers, with a separate scale for each frame.

The Viterbi and min-sum decoders depend only on the ratios between a frame's LLRs, not on their
scale. The weak LLRs decide what is decoded, so they set the scale, and far stronger ones are
clipped.
"""

import numpy as np

from twrc.channel.kernels import int16_vectors, lanes
from twrc.channel.kernels.arrays import FloatRows, Floats
from twrc.channel.kernels.compiled import inline, kernel
from twrc.channel.kernels.int16_vectors import Indices, VectorRows
from twrc.channel.kernels.lanes import LANES, horizontal_sum, if_less, magnitude, minimum

FULL_SCALE = 511

_HEADROOM_OCTAVES = 5


@inline
def _clipping_level(llrs: Floats) -> np.float32:
    """Return about 32 times the weak LLRs' geometric mean, or the largest |LLR| if that is less.

    An LLR is weak if its magnitude is at most the geometric mean of all. In both means, a magnitude
    counts as at least 1, and is rounded to a power of two.
    """
    negated_peak, octaves = lanes.broadcast(-1e-30), lanes.broadcast(0)
    for vector in range(len(llrs) // LANES):
        size = magnitude(lanes.load(llrs, vector * LANES))
        negated_peak = minimum(negated_peak, 0 - size)
        octaves = octaves + lanes.nearest_exponent(if_less(size, 1, 1, size))
    bound = horizontal_sum(octaves) / (len(llrs) // LANES * LANES) + 0.5
    octaves, count = lanes.broadcast(0), lanes.broadcast(0)
    for vector in range(len(llrs) // LANES):
        size = magnitude(lanes.load(llrs, vector * LANES))
        octave = lanes.nearest_exponent(if_less(size, 1, 1, size))
        octaves = octaves + if_less(octave, bound, octave, 0)
        count = count + if_less(octave, bound, 1, 0)
    weak = horizontal_sum(octaves) / horizontal_sum(count)
    level = lanes.half_to_the(-min(weak + _HEADROOM_OCTAVES + 0.5, 120))
    negated_peak = minimum(negated_peak, 0 - magnitude(lanes.load(llrs, len(llrs) - LANES)))
    return np.float32(min(level, -lanes.horizontal_minimum(negated_peak)))


@kernel
def quantise(llrs: FloatRows, order: Indices) -> VectorRows:
    """Return llrs[:, order] as int16 (group, bit, lane), within ±FULL_SCALE.

    `llrs` is (slot, bit), with at least 16 bits in a row, and positive means 1. The result has the
    opposite sign, so that its sign bit is the hard decision. An index of -1 in `order` gives 0.
    """
    slots, length = llrs.shape
    groups, tiles = -(-slots // LANES), -(-length // LANES)
    soft = np.empty((groups, len(order), LANES), np.int16)
    by_frame = np.empty((LANES * tiles, LANES), np.int16)
    by_bit = np.empty((1 + length, LANES), np.int16)
    int16_vectors.store(by_bit, 0, int16_vectors.broadcast(0))
    for group in range(groups):
        for lane in range(LANES):
            if group * LANES + lane >= slots:
                for tile in range(tiles):
                    int16_vectors.store(by_frame, lane * tiles + tile, int16_vectors.broadcast(0))
                continue
            row = llrs[group * LANES + lane]
            level = _clipping_level(row)
            for tile in range(tiles):
                # The last tile of 16 by 16 values may overlap the one before.
                llr = lanes.load(row, min(tile * LANES, length - LANES))
                # Rounding up keeps the sign of a weak LLR.
                size = minimum(magnitude(llr), level) * (FULL_SCALE / level) + 0.99
                signed = if_less(llr, 0, size, 0 - size)
                int16_vectors.store(by_frame, lane * tiles + tile, int16_vectors.narrow(signed))
        for tile in range(tiles):
            start = min(tile * LANES, length - LANES)
            int16_vectors.transpose(by_frame, tile, tiles, by_bit, 1 + start, 1)
        for index in range(len(order)):
            value = int16_vectors.load(by_bit, 1 + int16_vectors.entry(order, index))
            int16_vectors.store(soft, group * len(order) + index, value)
    return soft
