"""What a relay learns from sampling twice a symbol, beyond the one sample that it has anyway.

With rectangular pulses and B late by τ, the relay integrates each of A's symbols in two parts:

    early[k] = h_a·x_a[k] + h_b·x_b[k-1] + noise of variance N0/τ
    late[k]  = h_a·x_a[k] + h_b·x_b[k]   + noise of variance N0/(1-τ)

The whole symbol is y = τ·early + (1-τ)·late. The noise of the difference early - late is
independent of y's. So the channel draws y just as in a run without oversampling, and adds the
differences, and the two runs can be compared slot by slot.
"""

import numpy as np

from twrc.channel.kernels.arrays import Floats, Samples, Taps
from twrc.channel.kernels.compiled import kernel
from twrc.channel.kernels.random_streams import Purpose, named_seed
from twrc.channel.models.noise import add_noise
from twrc.channel.settings.channel import ChannelSettings


class Oversampler:
    """Draws the differences of the early and the late samples."""

    def __init__(self, settings: ChannelSettings) -> None:
        self._offset = settings.timing_offset
        self._seed = named_seed(settings.drawn_seed, "oversample")

    def differences(self, x_b: Samples, h_b: Taps, n0: Floats, first_slot: int) -> Samples:
        """Return early[k] - late[k] for the N symbols, and then early[N], as (slot, N + 1)."""
        offset, found = self._offset, np.zeros((len(x_b), x_b.shape[1] + 1), np.complex64)
        variances = n0 / np.float32(offset * (1 - offset))
        add_noise(found, variances, self._seed, Purpose.NOISE.value, first_slot)
        found[:, -1] *= np.float32(np.sqrt(1 - offset))
        _add_steps(found, x_b, h_b)
        return found


@kernel
def _add_steps(differences: Samples, x: Samples, h: Taps) -> None:
    """Add h·(x[k-1] - x[k]), where x is 0 outside the frame."""
    symbols = x.shape[1]
    for row in range(len(x)):
        gain = h[row, 0]
        differences[row, 0] -= gain * x[row, 0]
        for k in range(symbols - 1):
            differences[row, k + 1] += gain * (x[row, k] - x[row, k + 1])
        differences[row, symbols] += gain * x[row, symbols - 1]
