"""Rayleigh, Rician or no fading, drawn anew for each block of slots."""

import numpy as np

from twrc.channel.kernels.arrays import Taps
from twrc.channel.kernels.compiled import kernel
from twrc.channel.kernels.elementary import phasor
from twrc.channel.kernels.new_arrays import empty
from twrc.channel.kernels.random_streams import Purpose, gaussian, philox, stream
from twrc.channel.settings.channel import ChannelSettings


class BlockFading:
    """u = √s·exp(jθ) + √(1-s)·g, with θ uniform, g ~ CN(0, 1) and s the line-of-sight fraction."""

    def __init__(self, settings: ChannelSettings, path: int, los_fraction: float) -> None:
        self._seed = settings.drawn_seed
        self._model = path, settings.fade_slots, los_fraction

    def draw(self, link: int, first_slot: int, count: int) -> Taps:
        purpose = stream(Purpose.FADING, link)
        return _draw_blocks(self._seed, purpose, first_slot, count, *self._model)


@kernel
def _draw_blocks(
    seed: int,
    purpose: int,
    first_slot: int,
    count: int,
    path: int,
    block_slots: int,
    los_fraction: float,
) -> Taps:
    fades = empty((count, 1), np.complex64)
    direct, scattered = np.sqrt(los_fraction), np.sqrt(1 - los_fraction)
    for row in range(count):
        words = philox(seed, purpose, (first_slot + row) // block_slots, path)
        i, q = gaussian(words[0], words[1])
        cosine, sine = phasor(words[2])
        fades[row, 0] = direct * complex(cosine, sine) + scattered * complex(i, q)
    return fades
