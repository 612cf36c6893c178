"""The interface of a constellation."""

import numpy as np
from numpy.typing import ArrayLike

from twrc.channel.base.kernels.arrays import Complexes

SLACK = 8
"""Spare bytes after a stored frame or row of labels, so that kernels can work in whole words."""


class Constellation:
    """points: complex64, by label. bits: K, the bits in a label."""

    def __init__(self, points: ArrayLike) -> None:
        self.points: Complexes = np.array(points, np.complex64).ravel()
        self.bits = len(self.points).bit_length() - 1
