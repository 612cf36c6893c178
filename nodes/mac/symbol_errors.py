"""Counting the symbol errors of damaged test frames. The count reaches no decision."""

import numpy as np

from twrc.channel.base.kernels.arrays import ByteRows, Integers
from twrc.channel.base.kernels.compiled import kernel
from twrc.nodes.mac.framing import seal, xor_frames
from twrc.nodes.mac.layout import BITS, BODY_END, SEED, STORED_BYTES, SYMBOLS
from twrc.nodes.mac.reports.heard import HeardReport, Outcome
from twrc.nodes.mac.traffic import fill_test_body
from twrc.nodes.phy.mapping.constellation import SLACK
from twrc.nodes.phy.mapping.labels import unpack_labels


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
        for byte in range(len(expected)):
            expected[byte] = 0
        fill_test_body(expected[: layout[BODY_END]], layout[SEED], peer, first_slot + row - 1)
        seal(expected, layout, peer, first_slot + row - 1)
        for reading in range(3):
            if reading == 0:
                xor_frames(heard[row], expected, difference)
            elif reading == 1 and pairs[row] >= 0:
                xor_frames(difference, kept_frames[pairs[row]], difference)
            elif reading == 2 and len(cancelled):
                xor_frames(cancelled[index], expected, difference)
            unpack_labels(difference, layout[BITS], labels)
            wrong = 0
            for symbol in range(layout[SYMBOLS]):
                wrong += labels[symbol] != 0
            report[row]["symbol_errors"][reading] = wrong
