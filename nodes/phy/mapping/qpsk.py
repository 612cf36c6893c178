"""QPSK: the bits b₀ and b₁ have the point ((2b₀ - 1) + j(2b₁ - 1))/√2."""

import numpy as np

from twrc.nodes.phy.mapping.constellation import Constellation

QPSK = Constellation(np.add.outer([-1, 1], [-1j, 1j]) / np.sqrt(2))
