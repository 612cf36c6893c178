"""Solving over GF(2) for a slot's new frames, from its views and the node's old frames."""

import numpy as np

from twrc.channel.kernels.arrays import ByteCube, ByteRows, Bytes, Flags, Integers
from twrc.channel.kernels.compiled import inline, kernel, subroutine
from twrc.nodes.chain.subsets import NEW_U, NEW_V
from twrc.nodes.mac.framing import copy_bytes, xor_frames


class Solver:
    """Keeps what a node knows of the frames u (from A) and v (from B) that it sends in each slot.

    Slot n, as the node hears it, contains the frames that it sent in slot n - D, and decides what
    it sends in slot n + D. A ring of 2·D entries is therefore enough, where D is `delay`.

    An entry holds two equations, the first for u and the second for v or u ⊕ v. An equation is a
    frame and the subset that is XORed in it. A subset of 0 means that the node lacks the equation.
    """

    def __init__(self, delay: int, stored_bytes: int) -> None:
        # The kernels call these slots (entry), known (entry, equation), which holds the subsets,
        # and kept (entry, equation, byte), which holds the frames.
        self._ring = (
            np.full(2 * delay, -1, np.int64),
            np.zeros((2 * delay, 2), np.uint8),
            np.zeros((2 * delay, 2, stored_bytes), np.uint8),
        )

    def learn(self, heard_slot: int, frames: ByteCube, subsets: ByteRows) -> None:
        """Solve some heard slots, given (view, slot, byte) frames and (view, slot) subsets."""
        _solve(heard_slot, frames, subsets, *self._ring)

    def add_sent(self, send_slot: int, source: int, frames: ByteRows, offered: Flags) -> None:
        """Store an endpoint's new (slot, byte) frames. `offered` flags the slots that have one."""
        _add_sent(send_slot, source, frames, offered, *self._ring)

    def outgoing(self, send_slot: int, count: int) -> tuple[ByteRows, Bytes]:
        """Return the (slot, byte) frames to send, and the subset that each holds.

        A frame is u ⊕ v if the node can form that, or else the one of the two that it knows.
        """
        return _outgoing(send_slot, count, *self._ring)


@subroutine
def _insert(frame: Bytes, subset: int, basis: ByteRows, subsets: Bytes) -> None:
    """Add an equation by Gaussian elimination. The subset of row k has k as its highest bit.

    The old frames have bits 2 and 3, so rows 0 and 1 contain only new frames. This overwrites
    `frame`.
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
