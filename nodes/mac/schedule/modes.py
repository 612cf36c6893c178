"""The modes of a period, and the relay's control word, which announces them."""

from enum import IntEnum


class Mode(IntEnum):
    """Who transmits in a period. The values 1 to 4 are the paper's modes I to IV."""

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
"""The sources that may send in each mode, where 0 is A and 1 is B."""

CARRIED: dict[int, tuple[int, ...]] = {Mode.BROADCAST: (0, 1), Mode.TO_B: (0,), Mode.TO_A: (1,)}
"""The sources whose frames the relay forwards in each mode. Their peers listen."""

# The relay sends a control word in each downlink slot. Its low bits are the mode. Two more bits
# say whether the relay took A's frame and B's frame in the slot before.
MODE_BITS = 0b111
TAKEN_BITS = (0b01000, 0b10000)
