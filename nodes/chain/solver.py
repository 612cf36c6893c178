"""Solving over GF(2) for a slot's new frames, from its views and the node's old frames."""

import numpy as np

from twrc.channel.kernels.arrays import ByteCube, ByteRows, Bytes, Flags, Integers
from twrc.channel.kernels.compiled import inline, kernel, subroutine
from twrc.nodes.chain.subsets import NEW_U, NEW_V
from twrc.nodes.mac.framing import copy_bytes, xor_frames


class Solver:
    """What a node knows of the u and the v that it passes on in each slot.

    It hears slot n, which holds what it sent in n - D, and that decides n + D. So a ring of 2·D
    slots will do. An entry is two equations: one for u, and one for v or u ⊕ v. Each has a subset,
    which is 0 if the node does not know it.
    """

    def __init__(self, delay: int, stored_bytes: int) -> None:
        self._ring = (
            np.full(2 * delay, -1, np.int64),
            np.zeros((2 * delay, 2), np.uint8),
            np.zeros((2 * delay, 2, stored_bytes), np.uint8),
        )

    def learn(self, heard_slot: int, frames: ByteCube, subsets: ByteRows) -> None:
        """Take the (view, slot) frames of some heard slots, and the subset that each holds."""
        _solve(heard_slot, frames, subsets, *self._ring)

    def add_sent(self, send_slot: int, source: int, frames: ByteRows, offered: Flags) -> None:
        """Take an endpoint's own new frames."""
        _add_sent(send_slot, source, frames, offered, *self._ring)

    def outgoing(self, send_slot: int, count: int) -> tuple[ByteRows, Bytes]:
        """Return u ⊕ v where that can be formed, else the one that can; and the subsets."""
        return _outgoing(send_slot, count, *self._ring)


@subroutine
def _insert(frame: Bytes, subset: int, basis: ByteRows, subsets: Bytes) -> None:
    """Add an equation by Gaussian elimination. Row k of the basis has k as its highest bit.

    The old frames have the high bits, so rows 0 and 1 are free of them. `frame` is used up.
    """
    for bit in range(3, -1, -1):
        if subset >> bit & 1:
            if not subsets[bit]:
                subsets[bit] = subset
                copy_bytes(frame, basis[bit])
                return
            subset ^= subsets[bit]
            xor_frames(frame, basis[bit], frame)


@kernel
def _solve(
    heard_slot: int,
    frames: ByteCube,
    held: ByteRows,
    slots: Integers,
    known: ByteRows,
    kept: ByteCube,
) -> None:
    basis, subsets = np.zeros((4, kept.shape[2]), np.uint8), np.zeros(4, np.uint8)
    delay = len(slots) // 2
    for row in range(frames.shape[1]):
        place = (heard_slot + row + delay) % len(slots)
        remembered = slots[place] == heard_slot + row - delay
        for side in range(2):
            subsets[side], subsets[2 + side] = 0, known[place, side] << 2 if remembered else 0
            copy_bytes(kept[place, side], basis[2 + side])
        for view in range(len(frames)):
            _insert(frames[view, row], held[view, row], basis, subsets)
        slots[place] = heard_slot + row + delay
        for side in range(2):
            known[place, side] = subsets[side]
            copy_bytes(basis[side], kept[place, side])


@kernel
def _add_sent(
    send_slot: int,
    source: int,
    frames: ByteRows,
    offered: Flags,
    slots: Integers,
    known: ByteRows,
    kept: ByteCube,
) -> None:
    for row in range(len(frames)):
        place = (send_slot + row) % len(slots)
        if slots[place] != send_slot + row:
            slots[place], known[place, 1 - source] = send_slot + row, 0
        known[place, source] = offered[row] << source
        copy_bytes(frames[row], kept[place, source])


@inline
def _combine(known: Bytes, kept: ByteRows, frame: Bytes) -> int:
    if known[0] == NEW_U and known[1] == NEW_V:
        xor_frames(kept[0], kept[1], frame)
        return NEW_U | NEW_V
    side = 1 if known[1] else 0
    if known[side]:
        copy_bytes(kept[side], frame)
    return int(known[side])


@kernel
def _outgoing(
    send_slot: int, count: int, slots: Integers, known: ByteRows, kept: ByteCube
) -> tuple[ByteRows, Bytes]:
    frames, subsets = np.zeros((count, kept.shape[2]), np.uint8), np.zeros(count, np.uint8)
    for row in range(count):
        place = (send_slot + row) % len(slots)
        if slots[place] == send_slot + row:
            subsets[row] = _combine(known[place], kept[place], frames[row])
    return frames, subsets
