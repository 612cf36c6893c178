"""The CRC check of a relay, which can test an XOR without knowing either frame."""

import numpy as np

from twrc.channel.kernels.arrays import ByteRows, Bytes, Flags, Integers
from twrc.channel.kernels.compiled import kernel
from twrc.channel.kernels.new_arrays import empty, zeros
from twrc.nodes.mac.framing import syndrome
from twrc.nodes.mac.layout import STORED_BYTES
from twrc.nodes.mac.whitening import whiten
from twrc.nodes.phy.demapping.views import Choice


@kernel
def check_frames(frames: ByteRows, views: Bytes, slots: Integers, layout: Integers) -> Flags:
    """Return whether each frame passes the CRC as A's, B's or their XOR, as its view says.

    `frames` is (slot, byte), and its whitening is removed in place. `views` has a `Choice` for each
    frame, and `slots` has its uplink slot.
    """
    holds = empty(len(frames), np.bool_)
    # The CRC is affine, so the XOR of two good frames has the syndrome of an all-zero frame.
    xor_syndrome = syndrome(zeros(layout[STORED_BYTES], np.uint8), layout)
    a, b = range(2)  # For the literals 0 and 1, numba would compile `whiten` twice more.
    for row in range(len(frames)):
        if views[row] != Choice.DIRECT_B.value:
            whiten(frames[row], layout, a, slots[row])
        if views[row] != Choice.DIRECT_A.value:
            whiten(frames[row], layout, b, slots[row])
        expected = xor_syndrome if views[row] == Choice.DIFFERENTIAL.value else 0
        holds[row] = syndrome(frames[row], layout) == expected
    return holds
