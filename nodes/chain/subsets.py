"""Identifying which frames are XORed in a received frame, from its CRC syndrome alone.

A node can hear four frames in one slot, where u comes from A and v from B. The left neighbour sends
NEW_U and OLD_V, and the right one sends NEW_V and OLD_U. The old frames are those that the node
itself sent a step before. A subset is a bit mask of these four.

A frame is a body and its CRC-64, whitened by a sequence that depends on the source and on the slot
in which the source offered it. The syndrome is the computed CRC XOR the received one. The CRC is
linear, so a good frame has the syndrome of its whitening sequence, which is called its signature.
An XOR of good frames has the XOR of their signatures.
"""

import numpy as np

from twrc.channel.kernels.arrays import ByteRows, Bytes, IntegerRows, Integers
from twrc.channel.kernels.compiled import inline, kernel
from twrc.channel.kernels.words import load_word, store_word
from twrc.channel.topology import Topology
from twrc.nodes.chain.crc import crc64
from twrc.nodes.mac.framing import copy_bytes
from twrc.nodes.mac.layout import BODY_END, STORED_BYTES
from twrc.nodes.mac.whitening import whiten

NEW_U, NEW_V, OLD_U, OLD_V = 1, 2, 4, 8

_LEFT, _RIGHT = (NEW_U, OLD_V, NEW_U | OLD_V), (NEW_V, OLD_U, NEW_V | OLD_U)
_BOTH = tuple(left | right for left in _LEFT for right in _RIGHT)
# Each row lists the subsets that one view can hold, padded with zeros. `Choice` numbers the rows.
_POSSIBLE = np.array([(*each, *[0] * (9 - len(each))) for each in ((), _LEFT, _RIGHT, _BOTH)])


def ages_at(topology: Topology, role: str) -> Integers:
    """Return the age in slots of NEW_U, NEW_V, OLD_U and OLD_V when a node hears them."""
    from_a = topology.line.index(role)
    from_b = topology.links - from_a
    hops = from_a - 1, from_b - 1, from_a + 1, from_b + 1
    return np.array([topology.delay * count for count in hops])


@inline
def _syndrome(frame: Bytes, layout: Integers) -> int:
    stored: int = load_word(frame, layout[BODY_END])
    return crc64(frame[: layout[BODY_END]]) ^ stored


@kernel
def build_chain_frames(
    bodies: ByteRows, source: int, slots: Integers, layout: Integers
) -> ByteRows:
    """Append the CRC to (slot, byte) bodies that a source offers in these slots, and whiten."""
    frames, end = np.zeros((len(bodies), layout[STORED_BYTES]), np.uint8), layout[BODY_END]
    for row in range(len(bodies)):
        copy_bytes(bodies[row], frames[row])
        store_word(frames[row], end, crc64(frames[row, :end]))
        whiten(frames[row], layout, source, slots[row])
    return frames


@kernel
def signatures(first_slot: int, count: int, ages: Integers, layout: Integers) -> IntegerRows:
    """Return the signatures of the four frames that each slot may hold, as int64 (slot, 4)."""
    found, frame = np.empty((count, 4), np.int64), np.empty(layout[STORED_BYTES], np.uint8)
    for row in range(count):
        for bit in range(4):
            frame.fill(0)
            whiten(frame, layout, bit & 1, first_slot + row - ages[bit])
            found[row, bit] = _syndrome(frame, layout)
    return found


@kernel
def identify(
    frames: ByteRows, views: Bytes, slot_signatures: IntegerRows, layout: Integers
) -> Bytes:
    """Return the subset that each decoded (slot, byte) frame holds, or 0 if it is damaged.

    slot_signatures: what `signatures` returns for these slots.
    """
    subsets = np.zeros(len(frames), np.uint8)
    for row in range(len(frames)):
        syndrome = _syndrome(frames[row], layout)
        for subset in _POSSIBLE[views[row]]:
            expected = 0
            for bit in range(4):
                expected ^= slot_signatures[row, bit] * (subset >> bit & 1)
            if subset and syndrome == expected:
                subsets[row] = subset
    return subsets
