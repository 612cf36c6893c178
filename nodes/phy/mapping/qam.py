"""Square QAM: the first half of a label's bits give I, and the second half give Q."""

import numpy as np

from twrc.nodes.phy.mapping.constellation import Constellation


def square_qam(levels: int) -> Constellation:
    """Return the QAM with L = `levels` levels on each axis, which is Gray-mapped on its own.

    The ith level from the bottom is 2i - (L - 1), and has the bits i XOR (i >> 1). The points are
    divided by √(2(L² - 1)/3), which makes their mean energy 1.
    """
    steps = np.arange(levels)
    axis = 2 * np.argsort(steps ^ (steps >> 1)) - (levels - 1)
    return Constellation(np.add.outer(axis, 1j * axis) / np.sqrt(2 * (levels**2 - 1) / 3))


QPSK, QAM16, QAM64 = square_qam(2), square_qam(4), square_qam(8)
