"""The interface of a constellation."""

import numpy as np
from numpy.typing import ArrayLike

from twrc.channel.kernels.arrays import Complexes

SLACK = 8
"""Spare bytes after a stored frame or row of labels, so that kernels can work in whole words."""

MAX_POINTS = 128
"""A label is one byte, and the joint demapper keeps that byte's top bit for itself."""


class Constellation:
    """The points of a modulation. Their number is 2^K, from 2 to MAX_POINTS.

    points: complex64, indexed by label. bits: K, the number of bits in a label.
    """

    def __init__(self, points: ArrayLike) -> None:
        self.points: Complexes = np.array(points, np.complex64).ravel()
        count = len(self.points)
        self.bits = count.bit_length() - 1
        if not 2 <= count <= MAX_POINTS or count != 1 << self.bits:
            raise ValueError(
                f"a constellation has {count} points, but needs a power of two "
                f"from 2 to {MAX_POINTS}"
            )
