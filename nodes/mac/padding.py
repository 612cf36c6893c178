"""The zeros after a shorter packet. Every receiver knows them, so they help its decoder."""

import numpy as np

from twrc.channel.kernels.arrays import ByteRows, Bytes, Integers
from twrc.channel.kernels.compiled import kernel
from twrc.nodes.mac.layout import BODY_END, PACKET_END, STORED_BYTES
from twrc.nodes.mac.whitening import whiten
from twrc.nodes.phy.coding import FrameCode, Known
from twrc.nodes.phy.demapping.soft_bits import GivenLlrs, SoftBits
from twrc.nodes.phy.demapping.views import Choice

_SOURCES = {Choice.DIRECT_A: (0,), Choice.DIRECT_B: (1,), Choice.DIFFERENTIAL: (0, 1)}


def padding(sources: tuple[int, ...], slots: Integers, layout: Integers) -> Known | None:
    """Return the bytes that are known in the XOR of these sources' frames, or None if none are.

    After the longest of their packets, the frames hold only the whitening of their uplink slots.
    """
    first, end = max(int(layout[PACKET_END + source]) for source in sources), int(layout[BODY_END])
    if first == end:
        return None
    frames = np.zeros((len(slots), layout[STORED_BYTES]), np.uint8)
    for source in sources:
        _whiten_all(frames, layout, source, slots)
    return first, end, frames


def decode_padded(
    code: FrameCode, soft_bits: SoftBits, views: Bytes, slots: Integers, layout: Integers
) -> ByteRows:
    """Return the (slot, byte) frames, each decoded with the help of its view's known padding."""
    llrs, frames = soft_bits.llrs(), np.empty((len(slots), layout[STORED_BYTES]), np.uint8)
    for view, sources in _SOURCES.items():
        if len(rows := np.flatnonzero(views == view)):
            frames[rows] = code.decode(GivenLlrs(llrs[rows]), padding(sources, slots[rows], layout))
    return frames


@kernel
def _whiten_all(frames: ByteRows, layout: Integers, source: int, slots: Integers) -> None:
    for row in range(len(frames)):
        whiten(frames[row], layout, source, slots[row])
