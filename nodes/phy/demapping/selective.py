"""The demappers for frequency-selective links, as under OFDM.

Each symbol has its own coefficients, so every h here is (slot, symbol). No table of noiseless sums
could serve a whole frame, so hard decisions are simply taken from the LLRs.
"""

import numpy as np

from twrc.channel.kernels.arrays import (
    ByteCube,
    ByteRows,
    Bytes,
    Complexes,
    FloatCube,
    FloatRows,
    Floats,
    Samples,
)
from twrc.channel.kernels.compiled import inline, kernel
from twrc.channel.kernels.elementary import exp_negative
from twrc.channel.kernels.lanes import (
    LANES,
    Lanes,
    broadcast,
    load,
    load_complex,
    minimum,
    store,
)
from twrc.nodes.phy.demapping.demapper import Demapper
from twrc.nodes.phy.demapping.joint_demapper import JointDemapper
from twrc.nodes.phy.demapping.llr_decisions import decide
from twrc.nodes.phy.demapping.superposed import (
    bit_llr,
    inverse_noise,
    label_bits,
    work_floats,
)
from twrc.nodes.phy.demapping.vectors import FAR, vector_count, vector_start
from twrc.nodes.phy.demapping.views import Choice, Signal

_SILENT_POINTS = np.zeros(1, np.complex64)


class SelectiveDemapper(Demapper):
    """Demaps one sender with the joint kernel, as if it were A and the only point of B were 0."""

    def labels(self, y: Samples, h: Samples, n0: Floats) -> ByteRows:
        return decide(self._sender_llrs(y, h, n0, exact=False))[0]

    def llrs(self, y: Samples, h: Samples, n0: Floats) -> FloatCube:
        return self._sender_llrs(y, h, n0, self.exact)

    def _sender_llrs(self, y: Samples, h: Samples, n0: Floats, exact: bool) -> FloatCube:
        views = np.full(len(y), Choice.DIRECT_A, np.uint8)
        return _llrs(y, h, h, n0, self.points, exact, _SILENT_POINTS, views)


class SelectiveJointDemapper(JointDemapper):
    """A `JointDemapper` that computes every LLR, so its confidences and drafts are final."""

    def llrs(self, signal: Signal, views: Bytes) -> FloatCube:
        return _llrs(*signal, signal.points, views)

    def labels(self, signal: Signal, views: Bytes, draft: ByteRows | None) -> ByteRows:
        return decide(self.llrs(signal, views))[0] if draft is None else draft

    def frame_confidences(self, signal: Signal, views: ByteRows) -> tuple[FloatRows, ByteCube]:
        labels, confidences, _ = zip(*(decide(self.llrs(signal, v)) for v in views), strict=True)
        return np.array(confidences), np.array(labels)


@inline
def _times(i: Lanes, q: Lanes, point: np.complex64) -> tuple[Lanes, Lanes]:
    return i * point.real - q * point.imag, i * point.imag + q * point.real


@kernel
def _llrs(
    y: Samples,
    h_a: Samples,
    h_b: Samples,
    n0: Floats,
    points: Complexes,
    exact: bool,
    others: Complexes,
    views: Bytes,
) -> FloatCube:
    """Return the (slot, bit, symbol) LLRs of each slot's view.

    The first six arguments are a `Signal`. `others` holds the points of the second source. The
    pairs of points are grouped as in `superposed`, and that source's label indexes a group's
    members.
    """
    (slots, symbols), bits = y.shape, label_bits(points)
    llrs = np.empty((slots, bits, symbols), np.float32)
    work = np.empty(work_floats(points), np.float32)
    group_i, group_q, rest_i, rest_q, distances = np.empty((5, len(points) * LANES), np.float32)
    for row in range(slots):
        swapped = views[row] == Choice.DIRECT_B.value
        h_group, h_member = (h_b[row], h_a[row]) if swapped else (h_a[row], h_b[row])
        mixing = len(others) - 1 if views[row] == Choice.DIFFERENTIAL.value else 0
        scale = inverse_noise(h_a[row, 0], h_b[row, 0], n0[row])
        for vector in range(vector_count(symbols)):
            start = vector_start(vector, symbols)
            (y_i, y_q), (h_i, h_q) = load_complex(y[row], start), load_complex(h_member, start)
            for member in range(len(others)):
                i, q = _times(h_i, h_q, others[member])
                store(rest_i, member * LANES, y_i - i)
                store(rest_q, member * LANES, y_q - q)
            h_i, h_q = load_complex(h_group, start)
            for label in range(len(points)):
                i, q = _times(h_i, h_q, points[label])
                store(group_i, label * LANES, i)
                store(group_q, label * LANES, q)
            for group in range(len(points)):
                nearest = broadcast(FAR)
                for member in range(len(others)):
                    offset = (group ^ member & mixing) * LANES
                    i = load(rest_i, member * LANES) - load(group_i, offset)
                    q = load(rest_q, member * LANES) - load(group_q, offset)
                    distance = i * i + q * q
                    store(distances, member * LANES, distance)
                    nearest = minimum(nearest, distance)
                store(work, group * LANES, nearest)
                total = broadcast(0)
                for member in range(len(others) if exact else 0):
                    excess = load(distances, member * LANES) - nearest
                    total = total + exp_negative(excess * scale)
                store(work, (len(points) + group) * LANES, total)
            for bit in range(bits):
                store(llrs[row, bit], start, bit_llr(len(points), bit, scale, exact, work))
    return llrs
