"""The one interleaver that all nodes share."""

import numpy as np

from twrc.channel.kernels.arrays import Integers


def interleaver(length: int) -> Integers:
    """Return, for each bit on the air, which bit of the codeword it is.

    Bit n of the codeword gets the nth output of SplitMix64 with seed 0 as its key, and the bits are
    sent in the order of their keys. No two keys are equal.
    """
    keys = np.arange(1, length + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    keys = (keys ^ keys >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ keys >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.argsort(keys ^ keys >> np.uint64(31))
