"""What an endpoint reports about each slot that it heard."""

from enum import IntEnum
from typing import Annotated

import numpy as np
from numpy.typing import NDArray


class Outcome(IntEnum):
    """What an endpoint made of one downlink slot. From DIRECT on, it accepted a frame."""

    ABSENT = 0
    DISCARDED = 1
    ECHO = 2
    DIRECT = 3
    DIFFERENTIAL = 4
    CANCELLED = 5


HEARD = np.dtype(
    [
        ("outcome", "u1"),
        ("age", "<u2"),
        ("fingerprint", "<u4"),
        ("symbol_errors", "<u2", (3,)),
    ]
)

HeardReport = Annotated[NDArray[np.void], HEARD, 1]

BIT_ERRORS = np.dtype(("<u2", (3,)))
"""The wrong bits of the same three readings. They travel apart, since not every node sends them."""

BitErrors = Annotated[NDArray[np.uint16], np.uint16, 2]

MOST_BIT_ERRORS, UNCOUNTED = 0xFFFE, 0xFFFF
