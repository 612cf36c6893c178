"""Fading models: each draws the unit-power coefficient u of both links, for any slots."""

from collections.abc import Callable

import numpy as np

from twrc.channel.air.elementary import phasor
from twrc.channel.air.streams import Purpose, gaussian, philox
from twrc.channel.arrays import Coefficients
from twrc.channel.compiled import kernel
from twrc.channel.settings import ChannelSettings

# The share of the power that arrives in the steady, line-of-sight part.
_STEADY_SHARE: dict[str, Callable[[ChannelSettings], float]] = {
    "rayleigh": lambda settings: 0.0,
    "none": lambda settings: 1.0,
}


class Fading:
    """u = √s·exp(jθ) + √(1-s)·g, with θ uniform and g ~ CN(0, 1), drawn anew for each block."""

    def __init__(self, settings: ChannelSettings) -> None:
        self._seed = settings.drawn_seed
        self._block_slots = settings.coherence * settings.period_slots
        self._steady_share = _STEADY_SHARE[settings.fading](settings)
        self._aligned = settings.phase == "aligned"

    def draw(self, first_slot: int, count: int) -> Coefficients:
        """Return u as (slot, link), A's link first."""
        fades = _draw_blocks(self._seed, first_slot, count, self._block_slots, self._steady_share)
        return np.abs(fades).astype(np.complex64) if self._aligned else fades


@kernel
def _draw_blocks(
    seed: int, first_slot: int, count: int, block_slots: int, steady_share: float
) -> Coefficients:
    fades = np.empty((count, 2), np.complex64)
    steady, scattered = np.sqrt(steady_share), np.sqrt(1 - steady_share)
    for row in range(count):
        block = (first_slot + row) // block_slots
        for link in range(2):
            words = philox(seed, Purpose.FADING_A.value + link, block, 0)
            i, q = gaussian(words[0], words[1])
            cosine, sine = phasor(words[2])
            fades[row, link] = steady * complex(cosine, sine) + scattered * complex(i, q)
    return fades
