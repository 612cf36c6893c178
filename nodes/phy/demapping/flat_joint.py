"""The joint demapper for flat links, where all the symbols of a frame share h_a and h_b."""

import numpy as np

from twrc.channel.kernels.arrays import ByteCube, ByteRows, Bytes, FloatCube, FloatRows
from twrc.nodes.phy.demapping.all_llrs import all_llrs
from twrc.nodes.phy.demapping.decisions import frame_confidences, hard_decisions
from twrc.nodes.phy.demapping.joint_demapper import JointDemapper
from twrc.nodes.phy.demapping.views import Signal

_NO_FAST_PASS: tuple[FloatCube, Bytes] = np.empty((0, 0, 0), np.float32), np.empty(0, np.uint8)


class FlatJointDemapper(JointDemapper):
    """A `JointDemapper` for any constellation, whose h_a and h_b have one value for each slot."""

    def llrs(self, signal: Signal, views: Bytes) -> FloatCube:
        return all_llrs(*signal, views)

    def labels(self, signal: Signal, views: Bytes, draft: ByteRows | None) -> ByteRows:
        labels = np.empty(signal.y.shape, np.uint8) if draft is None else draft
        hard_decisions(*signal, views, labels, draft is not None)
        return labels

    def frame_confidences(self, signal: Signal, views: ByteRows) -> tuple[FloatRows, ByteCube]:
        drafts = np.empty((2, *signal.y.shape), np.uint8)
        given = self._fast_pass(signal, views, drafts)
        return frame_confidences(*signal, views, drafts, *given), drafts

    def _fast_pass(
        self, signal: Signal, views: ByteRows, drafts: ByteCube
    ) -> tuple[FloatCube, Bytes]:
        """Let a fast path do part of a comparison. Return the kernel's `given` and `progress`."""
        return _NO_FAST_PASS
