"""Checking samples from outside, before any kernel that assumes finite numbers sees them."""

import functools

import numpy as np

from twrc.channel.kernels.arrays import Samples
from twrc.channel.kernels.compiled import kernel
from twrc.channel.kernels.new_arrays import view_as

MAX_MAGNITUDE = 1e12
"""The largest |I| or |Q| that a receiver takes. Its square still fits a float32."""


def is_within(samples: Samples, limit: float) -> bool:
    """Whether every I and Q is finite, and at most `limit` in size."""
    # Positive floats sort like their bit patterns, with infinity and NaN at the top.
    return _peak_bits(samples) <= _bits(limit)


@functools.cache
def _bits(value: float) -> int:
    return int(np.float32(value).view(np.int32))


@kernel
def _peak_bits(samples: Samples) -> int:
    """Return the bit pattern of the largest |I| or |Q|.

    Kernels are compiled on the assumption that floats are finite, so only a comparison of integers
    can detect an infinity or a NaN.
    """
    peak, words = np.int32(0), view_as(samples.reshape(-1), np.int32)
    for index in range(len(words)):
        peak = max(peak, np.int32(words[index] & 0x7FFFFFFF))
    return int(peak)
