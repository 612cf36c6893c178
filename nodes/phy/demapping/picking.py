"""Picking one of two views in each slot. Every joint demapper shares these kernels."""

import numpy as np

from twrc.channel.kernels.arrays import ByteCube, ByteRows, Bytes, Complexes, Flags
from twrc.channel.kernels.compiled import kernel
from twrc.channel.kernels.elementary import f32
from twrc.channel.kernels.new_arrays import empty
from twrc.nodes.phy.demapping.superposed import power
from twrc.nodes.phy.demapping.views import Choice


@kernel
def pick_view(first: Flags, views: ByteRows, labels: ByteCube) -> tuple[Bytes, ByteRows]:
    """Return the first view and its labels in the flagged slots, and the second elsewhere.

    views: (view, slot). labels: (view, slot, symbol).
    """
    kept, kept_views = empty(labels[0].shape, np.uint8), empty(len(first), np.uint8)
    for row in range(len(first)):
        side = 0 if first[row] else 1
        kept_views[row] = views[side, row]
        for index in range(kept.shape[1]):
            kept[row, index] = labels[side, row, index]
    return kept_views, kept


@kernel
def stronger_source(h_a: Complexes, h_b: Complexes) -> Bytes:
    """Return the direct choice of the source with the larger |h|. A wins a tie."""
    choices = empty(len(h_a), np.uint8)
    for row in range(len(h_a)):
        # The margin makes two unfaded links of equal gain a tie, in spite of rounding.
        b_wins = power(h_b[row]) > power(h_a[row]) * f32(1 + 4e-6)
        choices[row] = Choice.DIRECT_B.value if b_wins else Choice.DIRECT_A.value
    return choices
