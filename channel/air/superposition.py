"""What an antenna hears before noise."""

import numpy as np

from twrc.channel.base.kernels.arrays import Coefficients, Samples
from twrc.channel.base.kernels.compiled import inline, kernel


@inline
def _is_silent(samples: Samples, row: int) -> bool:
    for index in range(samples.shape[1]):  # noqa: SIM110 (numba has no generators)
        if samples[row, index] != 0:
            return False
    return True


@kernel
def superpose(x_a: Samples, x_b: Samples, h: Coefficients) -> tuple[Samples, Coefficients]:
    """Return y = h_a·x_a + h_b·x_b, and h with 0 wherever a source is silent."""
    y = np.empty_like(x_a)
    audible = np.empty((len(y), 2), np.complex64)
    for row in range(len(y)):
        h_a, h_b = h[row, 0], h[row, 1]
        for index in range(y.shape[1]):
            y[row, index] = h_a * x_a[row, index] + h_b * x_b[row, index]
        audible[row, 0] = 0 if _is_silent(x_a, row) else h_a
        audible[row, 1] = 0 if _is_silent(x_b, row) else h_b
    return y, audible


@kernel
def propagate(x_r: Samples, h: Coefficients, link: int) -> tuple[Samples, Coefficients]:
    """Return y = h·x_r over one link, and that link's h with 0 wherever the relay is silent."""
    y = np.empty_like(x_r)
    audible = np.empty((len(y), 1), np.complex64)
    for row in range(len(y)):
        gain = h[row, link]
        for index in range(y.shape[1]):
            y[row, index] = gain * x_r[row, index]
        audible[row, 0] = 0 if _is_silent(x_r, row) else gain
    return y, audible
