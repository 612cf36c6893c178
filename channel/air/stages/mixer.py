"""The faults of a direct-conversion receiver: IQ imbalance, and then a DC offset."""

import math
from functools import partial

import numpy as np

from twrc.channel.air.description import AirDescription
from twrc.channel.air.stages import Stage
from twrc.channel.air.vectors import load_samples, store_samples
from twrc.channel.kernels.arrays import Streams
from twrc.channel.kernels.compiled import kernel
from twrc.channel.kernels.lanes import LANES


def mixer(air: AirDescription, name: str) -> Stage:
    """Return the stage in which Q becomes g·(Q·cos θ − I·sin θ), and the offset is added."""
    node = air.nodes[name]
    gain, angle = 10 ** (node.iq_gain_db / 20), math.radians(node.iq_phase_deg)
    of_q, of_i = gain * math.cos(angle), -gain * math.sin(angle)
    return partial(_mix, (of_q, of_i, *node.dc_offset))


def _mix(terms: tuple[float, ...], y: Streams, _first: int) -> None:
    distort(y, *terms)


@kernel
def distort(y: Streams, of_q: float, of_i: float, offset_i: float, offset_q: float) -> None:
    """Replace Q in y, (antenna, sample), by of_q·Q + of_i·I, and add the offset."""
    spare = np.zeros(LANES, np.complex64)
    for row in y:
        for start in range(0, len(row), LANES):
            i, q = load_samples(row, start, spare)
            store_samples(row, start, spare, i + offset_i, q * of_q + i * of_i + offset_q)
