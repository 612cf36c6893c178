"""What an endpoint reports about each slot that it heard."""

from enum import IntEnum
from typing import Annotated

import numpy as np
from numpy.typing import NDArray


class Outcome(IntEnum):
    """What an endpoint found in one downlink slot. DIRECT and above mean an accepted frame."""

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
"""The wrong bits in the three decodings whose wrong symbols `symbol_errors` counts.

They are not part of HEARD, because not every node sends them.
"""

BitErrors = Annotated[NDArray[np.uint16], np.uint16, 2]

# A count of wrong bits saturates at MOST_BIT_ERRORS. UNCOUNTED means that the node sent no count.
MOST_BIT_ERRORS, UNCOUNTED = 0xFFFE, 0xFFFF
