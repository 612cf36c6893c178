"""A power amplifier that saturates, by Rapp's model with p = 2."""

from functools import partial

import numpy as np

from twrc.channel.air.description import AirDescription
from twrc.channel.air.stages import Stage
from twrc.channel.air.vectors import load_samples, store_samples
from twrc.channel.kernels.arrays import Streams
from twrc.channel.kernels.compiled import kernel
from twrc.channel.kernels.lanes import LANES, if_less, minimum, root


def amplifier(air: AirDescription, name: str) -> Stage:
    """Return the stage that `saturation_db` asks for. Each antenna has an amplifier of its own."""
    return partial(_amplify, 10 ** ((air.nodes[name].saturation_db or 0) / 10))


def _amplify(power: float, x: Streams, _first: int) -> None:
    saturate(x, power)


@kernel
def saturate(x: Streams, power: float) -> None:
    """Replace x, (antenna, sample), by x / (1 + (|x|²/P)²)^¼, where P is the greatest power."""
    spare = np.zeros(LANES, np.complex64)
    for row in x:
        for start in range(0, len(row), LANES):
            i, q = load_samples(row, start, spare)
            # The smaller power is divided by the larger, since |x|⁴ could overflow a float32.
            driven = i * i + q * q
            larger = if_less(driven, power, power, driven)
            ratio = minimum(driven, power) / larger
            gain = root(power / (larger * root(1 + ratio * ratio)))
            store_samples(row, start, spare, i * gain, q * gain)
