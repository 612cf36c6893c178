"""Counting the errors of damaged uncoded test frames. The count reaches no decision."""

import numpy as np

from twrc.channel.base.kernels.arrays import ByteRows, Bytes, Integers
from twrc.channel.base.kernels.compiled import inline, kernel
from twrc.channel.base.kernels.words import load_word
from twrc.nodes.mac.framing import seal, xor_frames
from twrc.nodes.mac.layout import BITS, PACKET_END, SEED, STORED_BYTES, SYMBOLS
from twrc.nodes.mac.reports.heard import MOST_BIT_ERRORS, BitErrors, HeardReport, Outcome
from twrc.nodes.mac.traffic import fill_test_body
from twrc.nodes.phy.mapping.constellation import SLACK
from twrc.nodes.phy.mapping.labels import unpack_labels

_ONES = 0x0101010101010101


@inline
def write_test_frame(frame: Bytes, layout: Integers, source: int, slot: int) -> None:
    """Write the frame that a source's test traffic sends in a slot, if frames have no tags."""
    for byte in range(len(frame)):
        frame[byte] = 0
    fill_test_body(frame[: layout[PACKET_END + source]], layout[SEED], source, slot)
    seal(frame, layout, source, slot)


@inline
def _count_wrong(labels: Bytes, length: int) -> tuple[int, int]:
    """Return how many of the first labels are not 0, and their bits that are 1, eight at a time."""
    symbols = bits = 0
    for group in range((length + 7) >> 3):
        word = load_word(labels, 8 * group) >> 8 * max(8 * group + 8 - length, 0)
        planes = word & _ONES, word >> 1 & _ONES, word >> 2 & _ONES, word >> 3 & _ONES
        # Multiplying by the ones adds up a word's bytes in its top one.
        symbols += (planes[0] | planes[1] | planes[2] | planes[3]) * _ONES >> 56
        bits += (planes[0] + planes[1] + planes[2] + planes[3]) * _ONES >> 56
    return symbols, bits


@kernel
def count_symbol_errors(
    heard: ByteRows,
    cancelled: ByteRows,
    rows: Integers,
    pairs: Integers,
    kept_frames: ByteRows,
    first_slot: int,
    peer: int,
    layout: Integers,
    report: HeardReport,
    bit_errors: BitErrors,
) -> None:
    """Compare the test frame that the peer sent a slot before with each reading of some rows.

    cancelled: one frame for each of the rows, or none. A reading that there is not counts as the
    one before it.
    """
    expected = np.zeros(layout[STORED_BYTES], np.uint8)
    difference = np.zeros(layout[STORED_BYTES], np.uint8)
    labels = np.zeros(layout[SYMBOLS] + SLACK, np.uint8)
    for index, row in enumerate(rows):
        if report[row]["outcome"] >= Outcome.DIRECT.value:
            continue
        write_test_frame(expected, layout, peer, first_slot + row - 1)
        for reading in range(3):
            if reading == 0:
                xor_frames(heard[row], expected, difference)
            elif reading == 1 and pairs[row] >= 0:
                xor_frames(difference, kept_frames[pairs[row]], difference)
            elif reading == 2 and len(cancelled):
                xor_frames(cancelled[index], expected, difference)
            unpack_labels(difference, layout[BITS], labels)
            symbols, bits = _count_wrong(labels, layout[SYMBOLS])
            report[row]["symbol_errors"][reading] = symbols
            bit_errors[row, reading] = min(bits, MOST_BIT_ERRORS)
