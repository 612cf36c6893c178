"""8PSK: exp(2πj·i/8) has the label i XOR (i >> 1)."""

import numpy as np

from twrc.nodes.phy.mapping.constellation import Constellation

_STEPS = np.arange(8)

PSK8 = Constellation(np.exp(2j * np.pi * np.argsort(_STEPS ^ (_STEPS >> 1)) / 8))
