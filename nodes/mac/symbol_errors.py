"""Counting the errors in damaged uncoded test frames. The counts serve only measurement."""

import numpy as np

from twrc.channel.kernels.arrays import ByteRows, Bytes, Integers
from twrc.channel.kernels.compiled import glue, inline, kernel
from twrc.channel.kernels.new_arrays import zeros
from twrc.channel.kernels.words import load_word
from twrc.nodes.mac.framing import build_frame, xor_frames
from twrc.nodes.mac.layout import AGE, BITS, PACKET_END, SEED, STORED_BYTES, SYMBOLS
from twrc.nodes.mac.reports.heard import MOST_BIT_ERRORS, BitErrors, HeardReport, Outcome
from twrc.nodes.mac.traffic import fill_test_body
from twrc.nodes.phy.mapping.constellation import SLACK
from twrc.nodes.phy.mapping.labels import unpack_labels

_ONES = 0x0101010101010101


@glue
def write_test_frame(frame: Bytes, layout: Integers, source: int, slot: int) -> None:
    """Write the frame that a source's test traffic sends in a slot, if frames have no tags."""
    for byte in range(len(frame)):
        frame[byte] = 0
    fill_test_body(frame[: layout[PACKET_END + source]], layout[SEED], source, slot)
    build_frame(frame, layout, source, slot)


@inline
def _count_wrong(labels: Bytes, length: int) -> tuple[int, int]:
    """Return how many of the first `length` labels are not 0, and how many of their bits are 1."""
    symbols = bits = 0
    for group in range((length + 7) >> 3):
        word = load_word(labels, 8 * group) >> 8 * max(8 * group + 8 - length, 0)
        # A label is below 128, so adding 127 sets its top bit unless it is 0.
        wrong = (word + 0x7F * _ONES) >> 7 & _ONES
        # Count the ones in each pair of bits, then in each four, and then in each byte.
        word -= word >> 1 & 0x55 * _ONES
        word = (word & 0x33 * _ONES) + (word >> 2 & 0x33 * _ONES)
        word = (word + (word >> 4)) & 0x0F * _ONES
        # Multiplying by _ONES adds up a word's bytes in its top byte.
        symbols += wrong * _ONES >> 56
        bits += word * _ONES >> 56
    return symbols, bits


@kernel
def count_symbol_errors(
    heard: ByteRows,
    cancelled: ByteRows,
    rows: Integers,
    pairs: Integers,
    sent_frames: ByteRows,
    first_slot: int,
    peer: int,
    layout: Integers,
    report: HeardReport,
    bit_errors: BitErrors,
) -> None:
    """Count the symbol and bit errors of the test frames in `rows` that failed their CRC.

    The peer's frame is compared with three decodings: the frame as heard, its
    XOR with this endpoint's frame, and the frame after cancellation. If a decoding does not
    exist, the count of the one before stands in for it.

    cancelled: one frame for each of the rows, or none if the relay cannot amplify.
    """
    expected = zeros(layout[STORED_BYTES], np.uint8)
    difference = zeros(layout[STORED_BYTES], np.uint8)
    labels = zeros(layout[SYMBOLS] + SLACK, np.uint8)
    for index, row in enumerate(rows):
        if report[row]["outcome"] >= Outcome.DIRECT.value:
            continue
        write_test_frame(expected, layout, peer, first_slot + row - layout[AGE + peer])
        for decoding in range(3):
            if decoding == 0:
                xor_frames(heard[row], expected, difference)
            elif decoding == 1 and pairs[row] >= 0:
                xor_frames(difference, sent_frames[pairs[row]], difference)
            elif decoding == 2 and len(cancelled):
                xor_frames(cancelled[index], expected, difference)
            unpack_labels(difference, layout[BITS], labels)
            symbols, bits = _count_wrong(labels, layout[SYMBOLS])
            report[row]["symbol_errors"][decoding] = symbols
            bit_errors[row, decoding] = min(bits, MOST_BIT_ERRORS)
