"""The evidence in one transmitter's symbols: y = h·s + w."""

from typing import NamedTuple

import numpy as np

from twrc.channel.base.kernels.arrays import (
    ByteRows,
    Complexes,
    FloatCube,
    Floats,
    Integers,
    Samples,
)
from twrc.channel.base.kernels.compiled import inline, kernel
from twrc.channel.base.kernels.lanes import if_less, lesser, load_complex, spread, store
from twrc.nodes.phy.demapping.vectors import squared_distance, vector_count, vector_start


class Single(NamedTuple):
    """y: (slot, symbol). n0: by slot. h, exact: as in `Signal`."""

    y: Samples
    h: Complexes
    n0: Floats
    points: Complexes
    exact: bool = True

    def of(self, rows: Integers) -> "Single":
        """Return some of the slots."""
        return Single(self.y[rows], self.h[rows], self.n0[rows], self.points, self.exact)

    def labels(self) -> ByteRows:
        if self.h.ndim == 1:
            return _slice(self.y, self.h, self.points)
        from twrc.nodes.phy.demapping import selective

        return selective.harden(self._replace(exact=False).llrs())[0]

    def llrs(self) -> FloatCube:
        if self.h.ndim > 1:
            from twrc.nodes.phy.demapping import selective

            return selective.single_llrs(*self)
        from twrc.nodes.phy.demapping.single_llrs import single_llrs

        return single_llrs(*self)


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
            nearest, best = squared_distance(i, q, points[0]), spread(0)
            for label in range(1, len(points)):
                distance = squared_distance(i, q, points[label])
                nearest, best = lesser(distance, nearest), if_less(distance, nearest, label, best)
            store(labels[row], start, best)


@kernel
def _slice(y: Samples, h: Complexes, points: Complexes) -> ByteRows:
    labels = np.empty(y.shape, np.uint8)
    _nearest_labels(y, h, points, labels)
    return labels
