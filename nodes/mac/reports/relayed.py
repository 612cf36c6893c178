"""What each node reports about each slot, for measurement alone.

A record of zeros means that the node was absent. docs/wire-protocol.md explains every field.
"""

from enum import IntEnum
from typing import Annotated

import numpy as np
from numpy.typing import NDArray


class Choice(IntEnum):
    """What the relay made of one uplink slot."""

    SILENT = 0
    DIRECT_A = 1
    DIRECT_B = 2
    DIFFERENTIAL = 3
    AMPLIFIED = 4


class Offer(IntEnum):
    """What a source put on the air."""

    ABSENT = 0
    NOTHING = 1
    TEST = 2
    DATA = 3


class Outcome(IntEnum):
    """What an endpoint made of one downlink slot. From DIRECT on, it accepted a frame."""

    ABSENT = 0
    DISCARDED = 1
    ECHO = 2
    DIRECT = 3
    DIFFERENTIAL = 4
    CANCELLED = 5


# A frame can be paired for this many slots after it went up.
MAX_AGE = 4095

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
HEARD = np.dtype(
    [
        ("outcome", "u1"),
        ("age", "<u2"),
        ("fingerprint", "<u4"),
        ("symbol_errors", "<u2", (3,)),
    ]
)

SentReport = Annotated[NDArray[np.void], SENT, 1]
RelayedReport = Annotated[NDArray[np.void], RELAYED, 1]
HeardReport = Annotated[NDArray[np.void], HEARD, 1]
