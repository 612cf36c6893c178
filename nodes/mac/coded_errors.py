"""Counting the errors that decoding left in test frames. The counts serve only measurement."""

import numpy as np

from twrc.channel.kernels.arrays import ByteRows, Integers
from twrc.channel.kernels.compiled import kernel
from twrc.nodes.mac.layout import BODY_END, STORED_BYTES
from twrc.nodes.mac.symbol_errors import write_test_frame
from twrc.nodes.phy.coding import FrameCode
from twrc.nodes.settings.frame import CRC_BYTES


def count_coded_errors(
    decodings: list[ByteRows], peer: int, slots: Integers, layout: Integers, code: FrameCode
) -> tuple[Integers, Integers]:
    """Return the numbers of wrong symbols and of wrong bits in the peer's test frames.

    `decodings` has one (slot, byte) array for each way of decoding the frames, and both results are
    (slot, decoding). To count symbols, the decoded frame is encoded again and compared with the
    codeword that was sent.
    """
    differences = np.stack(decodings, axis=1) ^ _test_frames(peer, slots, layout)[:, None]
    differences[..., layout[BODY_END] + CRC_BYTES :] = 0
    labels = code.encode(differences.reshape(-1, layout[STORED_BYTES]))
    symbols = np.count_nonzero(labels, axis=1).reshape(len(slots), -1)
    return symbols, np.unpackbits(differences, axis=2).sum(axis=2, dtype=np.int64)


@kernel
def _test_frames(source: int, slots: Integers, layout: Integers) -> ByteRows:
    frames = np.empty((len(slots), layout[STORED_BYTES]), np.uint8)
    for row in range(len(slots)):
        write_test_frame(frames[row], layout, source, slots[row])
    return frames
