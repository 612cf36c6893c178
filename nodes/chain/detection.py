"""Decoding what a relay in a chain heard, by the rule of its protocol.

DIRECT_A is the left neighbour, DIRECT_B the right one, and DIFFERENTIAL their XOR.
"""

import numpy as np
from numpy.typing import ArrayLike

from twrc.channel.base.errors import InputError
from twrc.channel.kernels.arrays import (
    ByteCube,
    ByteRows,
    Bytes,
    Flags,
    FloatRows,
    Floats,
    IntegerRows,
    Integers,
    Samples,
)
from twrc.nodes.chain.subsets import identify
from twrc.nodes.phy.demapping.flat import labels_of
from twrc.nodes.phy.demapping.joint_demapper import Comparison, JointDemapper, ViewBits
from twrc.nodes.phy.demapping.picking import stronger_source
from twrc.nodes.phy.demapping.posteriors import likeliest_frames
from twrc.nodes.phy.demapping.soft_bits import HardBits, SoftBits
from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.phy.mapping.modulation import ALL_ON_AIR, modulate
from twrc.nodes.phy.waveform.csi import ChannelEstimate
from twrc.nodes.relay.protocol import forward_batch
from twrc.nodes.relay.protocols.one_view import OneViewProtocol
from twrc.nodes.relay.uplink import Uplink
from twrc.nodes.relay.user_protocol import UserProtocol
from twrc.nodes.stack import Phy


class ChainUplink:
    """Some slots that a relay in a chain heard, and the views that it has decoded of them.

    It has the methods of `HeardSlots`, so the built-in rules work on it as on an `Uplink`.

    slot_signatures: what `signatures` returns for these slots.
    frames, subsets: one array for each view that was decoded. A subset of 0 marks a damaged frame.
    confidences: the frame confidences of the stronger neighbour and of the XOR, as (slot, 2). They
    are 0 unless a rule compared the two.
    """

    def __init__(
        self,
        y: Samples,
        csi: ChannelEstimate,
        phy: Phy[JointDemapper],
        slot_signatures: IntegerRows,
        layout: Integers,
    ) -> None:
        self.frames: list[ByteRows] = []
        self.subsets: list[Bytes] = []
        self.confidences: FloatRows = np.zeros((len(y), 2), np.float32)
        self.points = phy.constellation.points
        self._phy, self._slot_signatures, self._layout = phy, slot_signatures, layout
        self._signal = phy.demapper.signal(y, csi.of(0), csi.of(1), csi.n0)
        left, right = csi.coefficients.T.copy()
        self._stronger, self._lone = stronger_source(left, right), (left == 0) | (right == 0)

    def decode_one_view(self, protocol: type[OneViewProtocol]) -> None:
        """Decode the view that a protocol chooses in each slot."""
        self._decode(*protocol.choose(self, self._lone))

    def decode_forwarded(self, protocol: UserProtocol, uplink: Uplink) -> None:
        """Read the samples that a user's protocol returns as frames of the views that it returns.

        uplink: these same slots. Its CRC checks are replaced by the chain's identification.
        """
        first_slot = uplink.slots[0]

        def check(frames: ByteRows, views: Bytes, slots: Integers, layout: Integers) -> Flags:
            subsets = identify(frames, views, self._slot_signatures[slots - first_slot], layout)
            identified: Flags = subsets != 0
            return identified

        uplink._check, self.confidences = check, uplink._confidences
        views, samples = forward_batch(protocol, uplink)
        if Choice.AMPLIFIED in views.tolist():
            raise InputError(
                f"protocol {protocol.name} chose AMPLIFIED, which cannot work with relays = "
                f"{uplink._settings.relays}: every relay must check a frame's CRC"
            )
        views[views == Choice.SOFT] = Choice.DIFFERENTIAL
        self._decode(views, HardBits(labels_of(samples, self.points), self._phy.constellation.bits))

    def decode_all_views(self, cancel: bool) -> None:
        """Decode the left neighbour, the right neighbour and their XOR, as `hdmf-plus` does here.

        A single relay stops at the first view whose CRC holds. A relay in a chain needs them all,
        because each good view is one more equation for its solver.

        cancel: where only one neighbour's CRC holds, subtract its signal and try the other again.
        """
        for view in (Choice.DIRECT_A, Choice.DIRECT_B, Choice.DIFFERENTIAL):
            soft_bits = self.demap(view)
            self._decode(soft_bits.views, soft_bits)
        if cancel:
            left, right, xor = (subsets != 0 for subsets in self.subsets)
            for good, holds in enumerate((left & ~right, right & ~left)):
                if len(rows := np.flatnonzero(holds & ~xor & ~self._lone)):
                    self._decode_without(good, rows)

    def stronger(self) -> Bytes:
        return self._stronger

    def demap(self, view: ArrayLike) -> ViewBits:
        return self._phy.demapper.demap(self._signal, self._views(view))

    def compare(self, first: ArrayLike, second: ArrayLike) -> Comparison:
        both = self._phy.demapper.compare(self._signal, self._views(first), self._views(second))
        self.confidences = both.confidences.T
        return both

    def likeliest(self) -> tuple[FloatRows, ByteCube]:
        return likeliest_frames(self._signal)

    def downlink_chances(self) -> tuple[Floats, Floats]:
        """Count both downlinks as certain. The XOR then has double weight, for its two frames."""
        certain = np.zeros(len(self._stronger), np.float32)
        return certain, certain

    def _views(self, view: ArrayLike) -> Bytes:
        views = np.empty_like(self._stronger)
        views[:] = view
        return views

    def _decode(self, views: Bytes, soft_bits: SoftBits) -> None:
        self.frames.append(self._phy.code.decode(soft_bits))
        self.subsets.append(identify(self.frames[-1], views, self._slot_signatures, self._layout))

    def _decode_without(self, good: int, rows: Integers) -> None:
        """Cancel the left (0) or the right (1) neighbour in some slots, and decode the other."""
        code, _, _, demapper = self._phy
        sent = modulate(code.encode(self.frames[good][rows]), self.points, ALL_ON_AIR)
        rest = self._signal.of(rows).without(sent, from_a=np.full(len(rows), good == 0))
        views = np.full(len(rows), Choice.DIRECT_B - good, np.uint8)
        frames = code.decode(demapper.demap(rest, views))
        self.frames[1 - good][rows] = frames
        self.subsets[1 - good][rows] = identify(
            frames, views, self._slot_signatures[rows], self._layout
        )
