"""Where the parts of a frame lie."""

import numpy as np

from twrc.channel.kernels.arrays import Integers
from twrc.nodes.phy.mapping.constellation import SLACK
from twrc.nodes.settings.radio import RadioSettings

# An XOR can be matched with a frame that was sent up to this many slots before.
MAX_AGE = 4095

# A layout is an array, since kernels see only arrays. These are its indices.
# BITS counts the bits of a symbol, and SYMBOLS the symbols of a frame. The later entries count
# bytes. The end of A's packet is at the index PACKET_END, and the end of B's at the next index.
# Likewise, AGE and the next index hold the slots after which their frames come back from a relay
# without queues.
SEED, BITS, SYMBOLS, BODY_START, BODY_END, STORED_BYTES, PACKET_END, _, AGE = range(9)


def frame_layout(settings: RadioSettings) -> Integers:
    """Return what the kernels need to know about the frame."""
    bits, start = settings.bits_per_symbol, settings.tag_bytes
    stored_bytes = -(-settings.frame_bits // 8) + SLACK
    fields = settings.drawn_seed, bits, settings.symbols, start, start + settings.body_bytes
    packet_ends = (start + settings.packet_bytes(source) for source in range(2))
    ages = (settings.cycle.age(source) for source in range(2))
    return np.array((*fields, stored_bytes, *packet_ends, *ages), np.int64)
