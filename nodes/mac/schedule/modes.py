"""The modes of a period, and the relay's control word, which announces them."""

from enum import IntEnum


class Mode(IntEnum):
    """Who transmits. The paper's modes I to IV keep their numbers."""

    IDLE = 0
    BOTH_SEND = 1
    BROADCAST = 2
    TO_B = 3
    TO_A = 4
    A_SENDS = 5
    B_SENDS = 6


SENDERS: dict[int, tuple[int, ...]] = {
    Mode.BOTH_SEND: (0, 1),
    Mode.A_SENDS: (0,),
    Mode.B_SENDS: (1,),
}
"""The sources that a mode grants the air: 0 is A, and 1 is B."""

CARRIED: dict[int, tuple[int, ...]] = {Mode.BROADCAST: (0, 1), Mode.TO_B: (0,), Mode.TO_A: (1,)}
"""The sources whose frames the relay sends on in a mode. Their peers listen."""

# The relay's word for a downlink slot holds its mode, and whose frames were taken a slot before.
MODE_BITS = 0b111
TAKEN_BITS = (0b01000, 0b10000)
