"""Blind detection: an endpoint finds out, by CRC alone, what the relay sent.

The endpoint checks the frame as it was decoded, and then its XOR with the frame that the endpoint
sent. If the relay may have amplified, the receiver also cancels the endpoint's signal from the
samples, decodes them again and offers that frame for a third check.
"""

import numpy as np

from twrc.channel.kernels.arrays import ByteRows, Bytes, Coefficients, Complexes, Integers
from twrc.channel.kernels.compiled import glue, inline, kernel, subroutine
from twrc.channel.kernels.new_arrays import empty, zeros
from twrc.nodes.mac.framing import copy_bytes, frame_age, syndrome, xor_frames
from twrc.nodes.mac.layout import BODY_END, BODY_START, PACKET_END, STORED_BYTES
from twrc.nodes.mac.reports.fingerprint import fingerprint
from twrc.nodes.mac.reports.heard import BIT_ERRORS, HEARD, HeardReport, Outcome
from twrc.nodes.mac.sent_frames import SentFrames
from twrc.nodes.mac.whitening import whiten


class Detection:
    """The peer's frames in some downlink slots, as far as they have been found.

    `heard` holds the decoded frames, as (slot, byte). `coefficients` are the (slot, transmitter)
    coefficients of the CSI, which are all 0 in a silent slot. If there is more than one
    transmitter, the relay may have amplified. A slot that decodes as an echo of the endpoint's
    frame may then hold the peer's frame too.

    report: the outcome of each slot.
    bodies: the (slot, byte) bodies. A row is valid only if `report` accepts its frame.
    open_rows: the rows that failed the first two checks, and are worth another decoding.
    pairs: for each slot, the index in `sent` of the frame that it may contain, or -1.
    bit_errors: the (slot, decoding) counts of wrong bits, which the receiver fills in.
    """

    def __init__(
        self,
        sent: SentFrames,
        first_slot: int,
        heard: ByteRows,
        coefficients: Coefficients,
    ) -> None:
        self._place, self.report = (
            (first_slot, sent.source, sent.layout),
            np.zeros(len(heard), HEARD),
        )
        self.bit_errors = np.zeros((len(heard), *BIT_ERRORS.shape), np.uint16)
        self.bodies, self.pairs, self.open_rows = _identify(
            heard, coefficients, *self._place, sent.frames, sent.slots, self.report
        )

    def try_again(self, frames: ByteRows, outcome: Outcome) -> None:
        """Check one more decoded frame for each open row, and give `outcome` to those that pass."""
        _accept_later(frames, outcome.value, self.open_rows, *self._place, self.bodies, self.report)


@inline
def _is_silence(coefficients: Complexes) -> bool:
    silent = True
    for index in range(len(coefficients)):
        silent &= coefficients[index] == 0
    return silent


@inline
def _is_echo(frame: Bytes, sent: Bytes, layout: Integers) -> bool:
    difference = 0
    for index in range(layout[BODY_END] + 4):
        difference |= frame[index] ^ sent[index]
    return difference == 0


@subroutine
def _accepts(
    frame: Bytes, layout: Integers, peer: int, slot: int, body: Bytes, record: np.void
) -> bool:
    """Remove the peer's whitening in place, and check the CRC. If it holds, copy the body."""
    age = frame_age(frame, layout, peer, slot)
    whiten(frame, layout, peer, slot - age)
    if age == 0 or syndrome(frame, layout):
        return False
    copy_bytes(frame[layout[BODY_START] : layout[PACKET_END + peer]], body)
    record["age"], record["fingerprint"] = age, fingerprint(body)
    return True


@glue
def _identify_rows(
    heard: ByteRows,
    coefficients: Coefficients,
    place: tuple[int, int, Integers],
    sent_ring: tuple[ByteRows, Integers],
    trial: Bytes,
    report: HeardReport,
    found: tuple[ByteRows, Integers, Integers],
) -> int:
    """Check each frame for silence, an echo, a direct frame and an XOR. Count the open rows."""
    (first_slot, source, layout), (sent_frames, sent_slots) = place, sent_ring
    (bodies, pairs, open_rows), still_open = found, 0
    for row in range(len(heard)):
        slot, frame, record = first_slot + row, heard[row], report[row]
        sent_slot = slot - frame_age(frame, layout, source, slot)
        index = sent_slot % len(sent_slots)
        paired = sent_slot < slot and sent_slots[index] == sent_slot
        pairs[row], record["outcome"] = index if paired else -1, Outcome.DISCARDED.value
        if _is_silence(coefficients[row]):
            continue
        if paired and _is_echo(frame, sent_frames[index], layout):
            record["outcome"] = Outcome.ECHO.value
            if coefficients.shape[1] == 1:
                continue
        copy_bytes(frame, trial)
        if _accepts(trial, layout, 1 - source, slot, bodies[row], record):
            record["outcome"] = Outcome.DIRECT.value
            continue
        xor_frames(frame, sent_frames[index], trial)
        if paired and _accepts(trial, layout, 1 - source, slot, bodies[row], record):
            record["outcome"] = Outcome.DIFFERENTIAL.value
            continue
        open_rows[still_open] = row
        still_open += 1
    return still_open


@kernel
def _identify(
    heard: ByteRows,
    coefficients: Coefficients,
    first_slot: int,
    source: int,
    layout: Integers,
    sent_frames: ByteRows,
    sent_slots: Integers,
    report: HeardReport,
) -> tuple[ByteRows, Integers, Integers]:
    bodies = zeros((len(heard), layout[PACKET_END + 1 - source] - layout[BODY_START]), np.uint8)
    pairs, open_rows = empty(len(heard), np.int64), empty(len(heard), np.int64)
    place, sent_ring = (first_slot, source, layout), (sent_frames, sent_slots)
    trial, found = zeros(layout[STORED_BYTES], np.uint8), (bodies, pairs, open_rows)
    count = _identify_rows(heard, coefficients, place, sent_ring, trial, report, found)
    return bodies, pairs, open_rows[:count]


@kernel
def _accept_later(
    frames: ByteRows,
    outcome: int,
    rows: Integers,
    first_slot: int,
    source: int,
    layout: Integers,
    bodies: ByteRows,
    report: HeardReport,
) -> None:
    trial = empty(layout[STORED_BYTES], np.uint8)
    for index, row in enumerate(rows):
        if report[row]["outcome"] >= Outcome.DIRECT.value:
            continue
        copy_bytes(frames[index], trial)
        if _accepts(trial, layout, 1 - source, first_slot + row, bodies[row], report[row]):
            report[row]["outcome"] = outcome
