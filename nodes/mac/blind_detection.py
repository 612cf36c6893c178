"""Blind detection: an endpoint finds out, by CRC alone, what the relay sent.

It tries the frame as it stands, then XORed with its own, then with its own signal subtracted.
"""

import numpy as np

from twrc.channel.kernels.arrays import ByteRows, Bytes, Coefficients, Complexes, Integers
from twrc.channel.kernels.compiled import inline, kernel, subroutine
from twrc.nodes.mac.framing import copy_bytes, frame_age, syndrome, xor_frames
from twrc.nodes.mac.layout import BODY_END, BODY_START, PACKET_END, STORED_BYTES
from twrc.nodes.mac.reports.fingerprint import fingerprint
from twrc.nodes.mac.reports.heard import BIT_ERRORS, HEARD, HeardReport, Outcome
from twrc.nodes.mac.sent_frames import SentFrames
from twrc.nodes.mac.whitening import whiten


class Detection:
    """The peer's frames in some downlink slots, as far as they have been found.

    heard: the decoded frames. coefficients: the CSI's, all 0 in a silent slot. With more than one
    the relay may have amplified, and an echo may then still hide the peer's frame.

    bodies: (slot, byte), valid where `report` accepts one. open_rows: those still in doubt.
    pairs: for each slot, the place in `sent` of the frame that it may hold, or -1.
    bit_errors: for the receiver to fill, beside the report's symbol errors.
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
        """Take another reading of the peer's frames in the open rows."""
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
    """Take a frame for the peer's, and unwhiten it. If its CRC holds, keep its body."""
    age = frame_age(frame, layout, peer, slot)
    whiten(frame, layout, peer, slot - age)
    if age == 0 or syndrome(frame, layout):
        return False
    copy_bytes(frame[layout[BODY_START] : layout[PACKET_END + peer]], body)
    record["age"], record["fingerprint"] = age, fingerprint(body)
    return True


@inline
def _identify_rows(
    heard: ByteRows,
    coefficients: Coefficients,
    place: tuple[int, int, Integers],
    kept: tuple[ByteRows, Integers],
    trial: Bytes,
    report: HeardReport,
    found: tuple[ByteRows, Integers, Integers],
) -> int:
    (first_slot, source, layout), (kept_frames, kept_slots) = place, kept
    (bodies, pairs, open_rows), still_open = found, 0
    for row in range(len(heard)):
        slot, frame, record = first_slot + row, heard[row], report[row]
        own_slot = slot - frame_age(frame, layout, source, slot)
        ring = own_slot % len(kept_slots)
        paired = own_slot < slot and kept_slots[ring] == own_slot
        pairs[row], record["outcome"] = ring if paired else -1, Outcome.DISCARDED.value
        if _is_silence(coefficients[row]):
            continue
        if paired and _is_echo(frame, kept_frames[ring], layout):
            record["outcome"] = Outcome.ECHO.value
            if coefficients.shape[1] == 1:
                continue
        copy_bytes(frame, trial)
        if _accepts(trial, layout, 1 - source, slot, bodies[row], record):
            record["outcome"] = Outcome.DIRECT.value
            continue
        xor_frames(frame, kept_frames[ring], trial)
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
    kept_frames: ByteRows,
    kept_slots: Integers,
    report: HeardReport,
) -> tuple[ByteRows, Integers, Integers]:
    bodies = np.zeros((len(heard), layout[PACKET_END + 1 - source] - layout[BODY_START]), np.uint8)
    pairs, open_rows = np.empty(len(heard), np.int64), np.empty(len(heard), np.int64)
    place, kept = (first_slot, source, layout), (kept_frames, kept_slots)
    trial, found = np.zeros(layout[STORED_BYTES], np.uint8), (bodies, pairs, open_rows)
    count = _identify_rows(heard, coefficients, place, kept, trial, report, found)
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
    trial = np.empty(layout[STORED_BYTES], np.uint8)
    for index, row in enumerate(rows):
        if report[row]["outcome"] >= Outcome.DIRECT.value:
            continue
        copy_bytes(frames[index], trial)
        if _accepts(trial, layout, 1 - source, first_slot + row, bodies[row], report[row]):
            report[row]["outcome"] = outcome
