"""Blind detection: an endpoint finds out, by CRC alone, what the relay sent.

It tries the frame as it stands, then XORed with its own, then with its own signal subtracted.
"""

import numpy as np

from twrc.channel.base.kernels.arrays import (
    ByteRows,
    Bytes,
    Coefficients,
    Complexes,
    Integers,
    Samples,
)
from twrc.channel.base.kernels.compiled import inline, kernel, subroutine
from twrc.nodes.mac.framing import (
    BITS,
    BODY_END,
    BODY_START,
    SEED,
    STORED_BYTES,
    fill_test_body,
    fingerprint,
    frame_age,
    seal,
    syndrome,
    whiten,
    xor_frames,
)
from twrc.nodes.mac.reports.relayed import HeardReport, Outcome
from twrc.nodes.phy.mapping.labels import SLACK, nearest_labels, pack_labels, unpack_labels

# The three readings of a slot, in the order of `Outcome` and of a report's symbol errors.
_AS_HEARD, _XORED, _CANCELLED = range(3)


@inline
def _is_silence(coefficients: Complexes) -> bool:
    audible = 0
    for coefficient in coefficients:
        audible += coefficient != 0
    return audible == 0


@inline
def _is_echo(frame: Bytes, own: Bytes, layout: Integers) -> bool:
    difference = 0
    for index in range(layout[BODY_END] + 4):
        difference |= frame[index] ^ own[index]
    return difference == 0


@subroutine
def _passes(frame: Bytes, layout: Integers, peer: int, slot: int, plain: Bytes) -> bool:
    """Take a frame for the peer's, write it unwhitened into `plain`, and check its CRC."""
    for index in range(len(frame)):
        plain[index] = frame[index]
    age = frame_age(frame, layout, peer, slot)
    whiten(plain, layout, peer, slot - age)
    return age > 0 and syndrome(plain, layout) == 0


@kernel
def _count_symbol_errors(
    readings: ByteRows, layout: Integers, peer: int, slot: int, labels: Bytes, errors: Integers
) -> None:
    """Compare each reading with the test frame that the peer would have sent in `slot`."""
    expected = np.zeros(layout[STORED_BYTES], np.uint8)
    difference = np.zeros_like(expected)
    fill_test_body(expected[: layout[BODY_END]], layout[SEED], peer, slot)
    seal(expected, layout, peer, slot)
    for reading in range(len(readings)):
        xor_frames(readings[reading], expected, difference)
        unpack_labels(difference, layout[BITS], labels)
        wrong = 0
        for index in range(len(labels) - SLACK):
            wrong += labels[index] != 0
        errors[reading] = wrong


@kernel
def detect(
    y: Samples,
    coefficients: Coefficients,
    first_slot: int,
    source: int,
    layout: Integers,
    points: Complexes,
    kept_frames: ByteRows,
    kept_slots: Integers,
    report: HeardReport,
) -> ByteRows:
    """Return the (slot, byte) bodies of the peer's frames, valid where `report` accepts one.

    coefficients: as in `Knowledge`. kept_frames, kept_slots: as filled by `transmit`.
    """
    slots, symbols = y.shape
    peer, bits = 1 - source, layout[BITS]
    bodies = np.zeros((slots, layout[BODY_END] - layout[BODY_START]), np.uint8)
    readings = np.zeros((3, layout[STORED_BYTES]), np.uint8)
    plain = np.empty(layout[STORED_BYTES], np.uint8)
    labels = np.zeros(symbols + SLACK, np.uint8)
    remainder = np.empty(symbols, np.complex64)
    errors = np.empty(3, np.int64)
    heard, xored, cancelled = readings[_AS_HEARD], readings[_XORED], readings[_CANCELLED]
    for row in range(slots):
        slot, record = first_slot + row, report[row]
        record["outcome"] = Outcome.DISCARDED.value
        if _is_silence(coefficients[row]):
            continue
        nearest_labels(y[row], coefficients[row, 0], points, labels)
        pack_labels(labels, bits, heard)
        own_slot = slot - frame_age(heard, layout, source, slot)
        own = kept_frames[own_slot % len(kept_slots)]
        paired = own_slot < slot and kept_slots[own_slot % len(kept_slots)] == own_slot
        if paired and _is_echo(heard, own, layout):
            record["outcome"] = Outcome.ECHO.value
            if coefficients.shape[1] == 1:  # An amplified echo may still hide the peer's frame.
                continue

        reading = _AS_HEARD
        passed = _passes(heard, layout, peer, slot, plain)
        if not passed and paired:
            reading = _XORED
            xor_frames(heard, own, xored)
            passed = _passes(xored, layout, peer, slot, plain)
        if not passed and coefficients.shape[1] == 3:
            reading = _CANCELLED
            unpack_labels(own, bits, labels)
            h_own = coefficients[row, 1 + source] if paired else np.complex64(0)
            for index in range(symbols):
                remainder[index] = y[row, index] - h_own * points[labels[index]]
            nearest_labels(remainder, coefficients[row, 1 + peer], points, labels)
            pack_labels(labels, bits, cancelled)
            passed = _passes(cancelled, layout, peer, slot, plain)

        if passed:
            body = plain[layout[BODY_START] : layout[BODY_END]]
            for index in range(len(body)):
                bodies[row, index] = body[index]
            record["outcome"] = Outcome.DIRECT.value + reading
            record["age"] = frame_age(plain, layout, peer, slot)
            record["fingerprint"] = fingerprint(body)
        elif not layout[BODY_START]:  # A queued frame's uplink slot is lost with the frame.
            _count_symbol_errors(readings[: reading + 1], layout, peer, slot - 1, labels, errors)
            for index in range(3):
                record["symbol_errors"][index] = errors[min(index, reading)]
    return bodies
