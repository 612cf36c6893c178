"""Symbol error rates without fading, from the textbook."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from twrc.nodes.phy.mapping.bpsk import BPSK
from twrc.nodes.phy.mapping.constellation import Constellation
from twrc.nodes.phy.mapping.psk8 import PSK8
from twrc.nodes.phy.mapping.qam import QAM16, QAM64, QPSK

Values = NDArray[np.float64]

_DIRECTIONS = 360

_erfc = np.vectorize(math.erfc, otypes=[float])


def gaussian_tail(x: ArrayLike) -> Values:
    """Return Q(x), the chance that a standard normal variable exceeds x."""
    tail: Values = _erfc(np.asarray(x) / math.sqrt(2)) / 2
    return tail


def symbol_error_rate(constellation: Constellation, esn0: Values) -> Values:
    """Return the symbol error rate of nearest-point detection in white Gaussian noise.

    `esn0` holds values of Es/N0 as ratios, not in dB. The result has one rate for each.

    BPSK has Q(√(2·Es/N0)).
    8PSK has (1/π)·∫ exp(-(Es/N0)·sin²(π/8) / sin²θ) dθ, from 0 to 7π/8.
    Square QAM with L levels on an axis has 1 - (1 - p)², where the error rate of one axis is
    p = 2·(1 - 1/L)·Q(√(3·(Es/N0) / (L² - 1))).
    The rate of any other constellation is integrated over its decision regions.
    """
    if constellation is BPSK:
        return gaussian_tail(np.sqrt(2 * esn0))
    if constellation is PSK8:  # Craig's integral
        nodes, weights = np.polynomial.legendre.leggauss(64)
        angles = (nodes + 1) * 7 * np.pi / 16
        ser: Values = np.exp(-np.outer(esn0, (np.sin(np.pi / 8) / np.sin(angles)) ** 2)) @ weights
        return ser * 7 / 16
    if constellation not in (QPSK, QAM16, QAM64):
        return _over_decision_regions(constellation, esn0)
    levels = 1 << constellation.bits // 2
    per_axis = 2 * (1 - 1 / levels) * gaussian_tail(np.sqrt(3 * esn0 / (levels**2 - 1)))
    return per_axis * (2 - per_axis)


def _over_decision_regions(constellation: Constellation, esn0: Values) -> Values:
    """Return the mean of exp(-r²·Es/N0) over the points and over the noise's direction θ.

    That is the chance that the noise is longer than r, the way from the point to the edge of its
    region. A point that lies d away in the direction φ puts an edge at r = d / (2·cos(θ - φ)).
    """
    points = constellation.points.astype(complex)
    steps = (points - points[:, None])[~np.eye(len(points), dtype=bool)].reshape(len(points), -1)
    directions = np.exp(2j * np.pi * (np.arange(_DIRECTIONS) + 0.5) / _DIRECTIONS)
    inverse_r = (2 * directions[:, None, None] / steps).real.max(axis=2)
    r_squared = inverse_r[inverse_r > 0] ** -2  # In the other directions, a region has no edge.
    # Exponents are held above a floor, because arithmetic on subnormal numbers is slow.
    sums = [np.exp(np.maximum(-r_squared * each, -700)).sum() for each in esn0]
    ser: Values = np.array(sums) / inverse_r.size
    return ser
