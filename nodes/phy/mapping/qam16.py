"""16QAM: the first two bits give I, and the last two give Q.

On each axis, the bits 00, 01, 11 and 10 have the levels -3, -1, 1 and 3, divided by √10.
"""

import numpy as np

from twrc.nodes.phy.mapping.constellation import Constellation

_LEVELS = np.array([-3, -1, 3, 1])

QAM16 = Constellation(np.add.outer(_LEVELS, 1j * _LEVELS) / np.sqrt(10))
