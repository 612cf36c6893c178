"""The faults of a direct-conversion receiver: IQ imbalance and a DC offset."""

import math

import numpy as np

from twrc.channel.air.description import AirDescription
from twrc.channel.air.stages import Stage
from twrc.channel.kernels.arrays import Streams


def imbalance(air: AirDescription, name: str) -> Stage:
    """Return the stage in which Q becomes g·(Q·cos θ − I·sin θ)."""
    node = air.nodes[name]
    gain, angle = 10 ** (node.iq_gain_db / 20), math.radians(node.iq_phase_deg)

    def stage(y: Streams, _first: int) -> None:
        y.imag = y.imag * (gain * math.cos(angle)) - y.real * (gain * math.sin(angle))

    return stage


def dc_offset(air: AirDescription, name: str) -> Stage:
    """Return the stage that adds a constant at each antenna."""
    offset = np.complex64(complex(*air.nodes[name].dc_offset))

    def stage(y: Streams, _first: int) -> None:
        y += offset

    return stage
