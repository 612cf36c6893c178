"""What an endpoint reports about each slot in which it may send."""

from enum import IntEnum
from typing import Annotated

import numpy as np
from numpy.typing import NDArray


class Offer(IntEnum):
    """What a source put on the air."""

    ABSENT = 0
    NOTHING = 1
    TEST = 2
    DATA = 3


SENT = np.dtype(
    [
        ("offer", "u1"),
        ("fingerprint", "<u4"),
        ("waited", "<u4"),
        ("queue", "<u2"),
        ("drops", "<u2"),
        ("received_bytes", "<u4"),
    ]
)

SentReport = Annotated[NDArray[np.void], SENT, 1]
