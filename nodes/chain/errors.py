"""Counting the errors in test frames that the last hop damaged. Only the statistics use it."""

import numpy as np

from twrc.channel.kernels.arrays import ByteRows, Integers
from twrc.channel.kernels.compiled import kernel
from twrc.channel.topology import Topology
from twrc.nodes.chain.subsets import build_chain_frames
from twrc.nodes.mac.layout import PACKET_END, SEED, STORED_BYTES
from twrc.nodes.mac.reports.heard import (
    MOST_BIT_ERRORS,
    BitErrors,
    HeardReport,
    Outcome,
)
from twrc.nodes.mac.traffic import fill_test_body
from twrc.nodes.phy.coding import FrameCode

_ONES = np.array([byte.bit_count() for byte in range(256)])


class ErrorCounter:
    """Compares a damaged frame with the test frame that the peer must have sent.

    It counts the errors under two hypotheses: that the relay sent the peer's frame alone, and that
    it sent the XOR of that frame with this endpoint's.

    frame_bits: how many bits are compared, from the frame's start.
    """

    def __init__(
        self, topology: Topology, source: int, layout: Integers, code: FrameCode, frame_bits: int
    ) -> None:
        self._topology, self._peer, self._layout, self._code = topology, 1 - source, layout, code
        self._sent = np.zeros((2 * topology.delay, layout[STORED_BYTES]), np.uint8)
        self._counted = np.packbits(np.arange(8 * layout[STORED_BYTES]) < frame_bits)

    def keep(self, slots: Integers, frames: ByteRows) -> None:
        """Remember the frames that this endpoint offered in these slots."""
        self._sent[slots % len(self._sent)] = frames

    def count(self, first_slot: int, heard: ByteRows, report: HeardReport) -> BitErrors:
        """Put the symbol errors under each hypothesis in `report`, and return the bit errors."""
        bits = np.zeros((len(heard), 3), np.uint16)
        if len(rows := np.flatnonzero(report["outcome"] == Outcome.DISCARDED.value)):
            slots, layout = first_slot + rows, self._layout
            offer_slots = slots - self._topology.latency
            alone = heard[rows] ^ build_chain_frames(
                _test_bodies(self._peer, offer_slots, layout), self._peer, offer_slots, layout
            )
            sent = self._sent[(slots - self._topology.delay) % len(self._sent)]
            wrong = np.concatenate((alone, alone ^ sent)) & self._counted
            _tally(wrong, self._code.encode(wrong), rows, report, bits)
        return bits


@kernel
def _test_bodies(source: int, slots: Integers, layout: Integers) -> ByteRows:
    bodies = np.zeros((len(slots), layout[PACKET_END + source]), np.uint8)
    for row in range(len(slots)):
        fill_test_body(bodies[row], layout[SEED], source, slots[row])
    return bodies


@kernel
def _tally(
    wrong: ByteRows, labels: ByteRows, rows: Integers, report: HeardReport, bits: BitErrors
) -> None:
    for index in range(len(wrong)):
        hypothesis, row = index // len(rows), rows[index % len(rows)]
        wrong_symbols = wrong_bits = 0
        for label in labels[index]:
            wrong_symbols += label != 0
        for byte in wrong[index]:
            wrong_bits += _ONES[byte]
        report[row]["symbol_errors"][hypothesis] = wrong_symbols
        bits[row, hypothesis] = min(wrong_bits, MOST_BIT_ERRORS)
