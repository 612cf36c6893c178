"""The frames that an endpoint has sent. Each is kept, since the relay may send back its XOR."""

import numpy as np

from twrc.channel.kernels.arrays import ByteRows, Flags, Integers
from twrc.channel.kernels.compiled import glue, kernel
from twrc.channel.kernels.new_arrays import empty, zeros
from twrc.channel.wire.messages import pipeline_depth
from twrc.nodes.mac.framing import build_frame, copy_bytes
from twrc.nodes.mac.layout import BODY_START, MAX_AGE, STORED_BYTES, frame_layout
from twrc.nodes.mac.reports.fingerprint import fingerprint
from twrc.nodes.mac.reports.sent import Offer, SentReport
from twrc.nodes.settings.radio import RadioSettings


class SentFrames:
    """Builds an endpoint's frames, and remembers the recent ones.

    `frames` and `slots` are ring buffers of the frames and of their slot numbers. The index of a
    frame is its slot modulo the buffers' length.
    """

    def __init__(self, settings: RadioSettings, source: int) -> None:
        self.source, self.layout = source, frame_layout(settings)
        size = (pipeline_depth(settings) + 2) * settings.batch_slots + (
            MAX_AGE if settings.has_queues else settings.cycle.age(source)
        )
        self.frames = np.zeros((size, self.layout[STORED_BYTES]), np.uint8)
        self.slots = np.full(size, -1, np.int64)

    def build(
        self, bodies: ByteRows, first_slot: int, report: SentReport
    ) -> tuple[ByteRows, Flags]:
        """Return the (slot, byte) frames of the bodies, and a flag for each slot that has one.

        A slot has a frame if `report` offers one. The body's fingerprint is written to `report`.
        """
        return _build_frames(
            bodies, first_slot, self.source, self.layout, self.frames, self.slots, report
        )


@glue
def _build_rows(
    bodies: ByteRows,
    first_slot: int,
    source: int,
    layout: Integers,
    sent_frames: ByteRows,
    sent_slots: Integers,
    report: SentReport,
    frames: ByteRows,
    offered: Flags,
) -> None:
    for row in range(len(bodies)):
        offered[row] = report[row]["offer"] >= Offer.TEST.value
        if offered[row]:
            slot, frame = first_slot + row, frames[row]
            copy_bytes(bodies[row], frame[layout[BODY_START] :])
            report[row]["fingerprint"] = fingerprint(bodies[row])
            build_frame(frame, layout, source, slot)
            sent_slots[slot % len(sent_slots)] = slot
            copy_bytes(frame, sent_frames[slot % len(sent_slots)])


@kernel
def _build_frames(
    bodies: ByteRows,
    first_slot: int,
    source: int,
    layout: Integers,
    sent_frames: ByteRows,
    sent_slots: Integers,
    report: SentReport,
) -> tuple[ByteRows, Flags]:
    frames = zeros((len(bodies), layout[STORED_BYTES]), np.uint8)
    offered = empty(len(bodies), np.bool_)
    _build_rows(
        bodies, first_slot, source, layout, sent_frames, sent_slots, report, frames, offered
    )
    return frames, offered
