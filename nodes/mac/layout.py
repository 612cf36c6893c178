"""Where the parts of a frame lie."""

import numpy as np

from twrc.channel.base.kernels.arrays import Integers
from twrc.nodes.phy.mapping.constellation import SLACK
from twrc.nodes.settings import RadioSettings

# A frame can be paired for this many slots after it went up.
MAX_AGE = 4095

# A layout is an array, since kernels see only arrays. These are its indices.
SEED, BITS, SYMBOLS, BODY_START, BODY_END, STORED_BYTES = range(6)


def frame_layout(settings: RadioSettings) -> Integers:
    """Return what the kernels need to know about the frame."""
    bits, start = settings.bits_per_symbol, settings.tag_bytes
    stored_bytes = -(-settings.symbols * bits // 8) + SLACK
    fields = settings.drawn_seed, bits, settings.symbols, start, start + settings.body_bytes
    return np.array((*fields, stored_bytes), np.int64)
