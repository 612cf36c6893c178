"""The demapper for one sender on a flat link, where all the symbols of a frame share h."""

import numpy as np

from twrc.channel.kernels.arrays import (
    ByteRows,
    Complexes,
    FloatCube,
    Floats,
    Samples,
)
from twrc.channel.kernels.compiled import inline, kernel
from twrc.channel.kernels.lanes import LANES, broadcast, if_less, load_complex, minimum, store
from twrc.channel.kernels.new_arrays import empty
from twrc.nodes.phy.demapping.demapper import Demapper
from twrc.nodes.phy.demapping.superposed import bit_llr, inverse_noise, label_bits, work_floats
from twrc.nodes.phy.demapping.vectors import squared_distance, vector_count, vector_start


class FlatDemapper(Demapper):
    """A `Demapper` whose h has one value for each slot."""

    def labels(self, y: Samples, h: Complexes, n0: Floats) -> ByteRows:
        return _slice(y, h, self.points)

    def llrs(self, y: Samples, h: Complexes, n0: Floats) -> FloatCube:
        return _sender_llrs(y, h, n0, self.points, self.exact)


def labels_of(symbols: Samples, points: Complexes) -> ByteRows:
    """Return the labels of (slot, symbol) constellation points, which have no fading or noise."""
    return _slice(symbols, np.ones(len(symbols), np.complex64), points)


@inline
def _nearest_labels(y: Samples, h: Complexes, points: Complexes, labels: ByteRows) -> None:
    """Write the label s that minimises |y - h·s|², for each sample."""
    for row in range(len(y)):
        # With y equalised, the points are the same for every frame.
        power = h[row].real * h[row].real + h[row].imag * h[row].imag
        inverse = h[row].conjugate() / max(power, np.float32(1e-24))
        for vector in range(vector_count(y.shape[1])):
            start = vector_start(vector, y.shape[1])
            i, q = load_complex(y[row], start)
            i, q = i * inverse.real - q * inverse.imag, i * inverse.imag + q * inverse.real
            nearest, best = squared_distance(i, q, points[0]), broadcast(0)
            for label in range(1, len(points)):
                distance = squared_distance(i, q, points[label])
                nearest, best = minimum(distance, nearest), if_less(distance, nearest, label, best)
            store(labels[row], start, best)


@kernel
def _slice(y: Samples, h: Complexes, points: Complexes) -> ByteRows:
    labels = empty(y.shape, np.uint8)
    _nearest_labels(y, h, points, labels)
    return labels


@kernel
def _sender_llrs(y: Samples, h: Complexes, n0: Floats, points: Complexes, exact: bool) -> FloatCube:
    """Return the (slot, bit, symbol) LLRs of y = h·s + w."""
    (slots, symbols), bits = y.shape, label_bits(points)
    llrs, table = empty((slots, bits, symbols), np.float32), empty(len(points), np.complex64)
    # With one sender each group has one member, so its normalised sum stays 1.
    work = empty(work_floats(points), np.float32)
    for group in range(len(points)):
        store(work, (len(points) + group) * LANES, broadcast(1))
    for row in range(slots):
        scale = inverse_noise(h[row], np.complex64(0), n0[row])
        for label in range(len(points)):
            table[label] = h[row] * points[label]
        for vector in range(vector_count(symbols)):
            start = vector_start(vector, symbols)
            i, q = load_complex(y[row], start)
            for label in range(len(points)):
                store(work, label * LANES, squared_distance(i, q, table[label]))
            for bit in range(bits):
                store(llrs[row, bit], start, bit_llr(len(points), bit, scale, exact, work))
    return llrs
