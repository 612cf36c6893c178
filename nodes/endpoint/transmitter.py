"""From frame bodies to samples, keeping each frame for the XOR that may come back."""

import numpy as np

from twrc.channel.base.kernels.arrays import ByteRows, Complexes, Integers, Samples
from twrc.channel.base.kernels.compiled import kernel
from twrc.nodes.mac.framing import BITS, BODY_START, SYMBOLS, fingerprint, seal
from twrc.nodes.mac.reports.relayed import Offer, SentReport
from twrc.nodes.phy.mapping.labels import SLACK, map_labels, unpack_labels


@kernel
def transmit(
    bodies: ByteRows,
    report: SentReport,
    first_slot: int,
    source: int,
    layout: Integers,
    points: Complexes,
    kept_frames: ByteRows,
    kept_slots: Integers,
) -> Samples:
    """Return the samples of every slot whose report offers a frame, and silence for the rest.

    kept_frames, kept_slots: a ring, indexed by slot, of the frames sent and their slot numbers.
    """
    samples = np.empty((len(bodies), layout[SYMBOLS]), np.complex64)
    labels = np.empty(layout[SYMBOLS] + SLACK, np.uint8)
    for row in range(len(bodies)):
        if report[row]["offer"] < Offer.TEST.value:
            for index in range(layout[SYMBOLS]):
                samples[row, index] = 0
            continue
        slot = first_slot + row
        kept_slots[slot % len(kept_slots)] = slot
        frame, body = kept_frames[slot % len(kept_slots)], bodies[row]
        for index in range(len(frame)):
            frame[index] = 0
        inside = frame[layout[BODY_START] :]
        for index in range(len(body)):
            inside[index] = body[index]
        report[row]["fingerprint"] = fingerprint(body)
        seal(frame, layout, source, slot)
        unpack_labels(frame, layout[BITS], labels)
        map_labels(labels, points, samples[row])
    return samples
