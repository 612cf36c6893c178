"""What a relay reports about each slot."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

RELAYED = np.dtype(
    [
        ("present", "u1"),
        ("choice", "u1"),
        ("confidence", "<f4", (2,)),
        ("taken", "u1", (2,)),
        ("age", "<u2", (2,)),
        ("mode", "u1"),
        ("queue", "<u2", (2,)),
        ("drops", "<u2", (2,)),
    ]
)

RelayedReport = Annotated[NDArray[np.void], RELAYED, 1]
