"""The CRC check of a relay, which can test an XOR without knowing either frame."""

import numpy as np

from twrc.channel.base.kernels.arrays import ByteRows, Bytes, Flags, Integers
from twrc.channel.base.kernels.compiled import kernel
from twrc.nodes.mac.framing import BITS, STORED_BYTES, syndrome, whiten
from twrc.nodes.mac.reports.relayed import Choice
from twrc.nodes.phy.mapping.labels import SLACK, pack_labels


@kernel
def check_frames(labels: ByteRows, views: Bytes, slots: Integers, layout: Integers) -> Flags:
    """Return whether each row of labels is A's frame, B's, or their XOR, as its view says."""
    holds = np.empty(len(labels), np.bool_)
    frame = np.zeros(layout[STORED_BYTES], np.uint8)
    padded = np.zeros(labels.shape[1] + SLACK, np.uint8)
    # The CRC is affine, so the XOR of two good frames has the syndrome of an all-zero frame.
    xor_syndrome = syndrome(frame, layout)
    for row in range(len(labels)):
        for index in range(labels.shape[1]):
            padded[index] = labels[row, index]
        pack_labels(padded, layout[BITS], frame)
        for source in range(2):
            if views[row] >> source & 1:
                whiten(frame, layout, source, slots[row])
        expected = xor_syndrome if views[row] == Choice.DIFFERENTIAL.value else 0
        holds[row] = syndrome(frame, layout) == expected
    return holds
