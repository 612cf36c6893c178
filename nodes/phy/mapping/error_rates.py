"""Symbol error rates without fading, from the textbook."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from twrc.nodes.phy.mapping import CONSTELLATIONS

Values = NDArray[np.float64]

_erfc = np.vectorize(math.erfc, otypes=[float])


def gaussian_tail(x: ArrayLike) -> Values:
    """Return Q(x), the chance that a standard normal variable exceeds x."""
    tail: Values = _erfc(np.asarray(x) / math.sqrt(2)) / 2
    return tail


def symbol_error_rate(modulation: str, esn0: Values) -> Values:
    """Return the symbol error rate of nearest-point detection in white Gaussian noise.

    `esn0` holds values of Es/N0 as ratios, not in dB. The result has one rate for each.

    BPSK has Q(√(2·Es/N0)).
    8PSK has (1/π)·∫ exp(-(Es/N0)·sin²(π/8) / sin²θ) dθ, from 0 to 7π/8.
    Square QAM with L levels on an axis has 1 - (1 - p)², where the error rate of one axis is
    p = 2·(1 - 1/L)·Q(√(3·(Es/N0) / (L² - 1))).
    """
    if modulation == "bpsk":
        return gaussian_tail(np.sqrt(2 * esn0))
    if modulation == "8psk":  # Craig's integral
        nodes, weights = np.polynomial.legendre.leggauss(64)
        angles = (nodes + 1) * 7 * np.pi / 16
        ser: Values = np.exp(-np.outer(esn0, (np.sin(np.pi / 8) / np.sin(angles)) ** 2)) @ weights
        return ser * 7 / 16
    axis_bits, odd = divmod(CONSTELLATIONS[modulation].bits, 2)
    if odd or not modulation.endswith(("qpsk", "qam")):
        raise ValueError(f"{modulation} is not a square QAM, and has no formula for its error rate")
    levels = 1 << axis_bits
    per_axis = 2 * (1 - 1 / levels) * gaussian_tail(np.sqrt(3 * esn0 / (levels**2 - 1)))
    return per_axis * (2 - per_axis)
