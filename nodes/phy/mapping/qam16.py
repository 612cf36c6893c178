"""16QAM: the first two bits give I, and the last two Q."""

import numpy as np

from twrc.nodes.phy.mapping.constellation import Constellation

_LEVELS = np.array([-3, -1, 3, 1])

QAM16 = Constellation(np.add.outer(_LEVELS, 1j * _LEVELS) / np.sqrt(10))
