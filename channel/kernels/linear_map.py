"""Multiplying rows by a fixed complex matrix.

BLAS and NumPy's FFT take other paths for other batch sizes, and so round differently. Here a
row's result depends on that row alone.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from twrc.channel.kernels.arrays import FloatCube, FloatRows
from twrc.channel.kernels.compiled import kernel
from twrc.channel.kernels.lanes import LANES, broadcast, load, store


class LinearMap:
    """Multiplies x, (…, input), by a fixed complex matrix, (input, output), giving (…, output)."""

    def __init__(self, matrix: NDArray[Any]) -> None:
        self._inputs, self._outputs = matrix.shape
        # On interleaved I and Q, a complex matrix is a real one of twice the size each way.
        self._width = max(2 * self._outputs, LANES)
        real = np.zeros((2 * self._inputs, self._width), np.float32)
        real.view(np.complex64)[0::2, : self._outputs] = matrix
        real.view(np.complex64)[1::2, : self._outputs] = 1j * matrix
        starts = np.minimum(range(0, self._width, LANES), self._width - LANES)
        self._strips = np.array([real[:, start : start + LANES] for start in starts])

    def __call__(self, x: NDArray[np.complex64]) -> NDArray[np.complex64]:
        rows = np.require(x, np.complex64, ("C", "W")).reshape(-1, self._inputs)
        product = _multiply(rows.view(np.float32), self._strips, self._width).view(np.complex64)
        used = np.ascontiguousarray(product[:, : self._outputs])
        return used.reshape(*x.shape[:-1], self._outputs)


@kernel
def _multiply(rows: FloatRows, strips: FloatCube, width: int) -> FloatRows:
    """Multiply `rows` by a real matrix whose `width` columns are cut into strips of 16.

    `strips` is (strip, input, lane), and the last strip may overlap the one before. Working on six
    rows at once keeps the multipliers busy, and their sums still fit in the registers of AVX2 and
    of NEON.
    """
    product, last = np.empty((len(rows), width), np.float32), len(rows) - 1
    for r0 in range(0, len(rows), 6):
        r1, r2, r3 = min(r0 + 1, last), min(r0 + 2, last), min(r0 + 3, last)
        r4, r5 = min(r0 + 4, last), min(r0 + 5, last)
        for strip in range(len(strips)):
            a = b = c = d = e = f = broadcast(0)
            for index in range(rows.shape[1]):
                weights = load(strips[strip, index], 0)
                a, b = a + weights * rows[r0, index], b + weights * rows[r1, index]
                c, d = c + weights * rows[r2, index], d + weights * rows[r3, index]
                e, f = e + weights * rows[r4, index], f + weights * rows[r5, index]
            for row, total in ((r0, a), (r1, b), (r2, c), (r3, d), (r4, e), (r5, f)):
                store(product[row], min(strip * LANES, width - LANES), total)
    return product
