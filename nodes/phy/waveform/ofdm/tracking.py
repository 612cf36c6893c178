"""Phase tracking: each symbol's coefficient, from a hop's response and its phase slope."""

import cmath
import math

import numpy as np

from twrc.channel.kernels.arrays import Coefficients, ComplexCube, FloatRows, Floats
from twrc.channel.kernels.compiled import inline, kernel
from twrc.nodes.phy.waveform.ofdm.grid import DATA


@inline
def rotor(angle: float) -> complex:
    """Return exp(j·angle), in double precision."""
    return complex(math.cos(np.float64(angle)), math.sin(np.float64(angle)))


@kernel
def track(
    responses: ComplexCube, slopes: FloatRows, origins: Floats, symbols: int
) -> tuple[Coefficients, ComplexCube]:
    """Return the `coefficients` and `by_symbol` of a `ChannelEstimate`.

    The symbol on subcarrier k of OFDM data symbol t has h = H[k]·exp(j·slope·(t - origin)).

    responses: H, as (slot, hop, subcarrier).
    slopes: (slot, hop), in radians per OFDM symbol.
    origins: for each hop, the t at which h equals H.
    """
    slots, hops = slopes.shape
    coefficients = np.zeros((slots, hops), np.complex64)
    by_symbol = np.empty((hops, slots, symbols), np.complex64)
    for row in range(slots):
        for hop in range(hops):
            step = rotor(slopes[row, hop])
            rotation = rotor(-np.float64(slopes[row, hop]) * origins[hop])
            total, power = 0j, 0.0
            for start in range(0, symbols, DATA):
                part, phasor = by_symbol[hop, row, start : start + DATA], np.complex64(rotation)
                for index in range(len(part)):
                    part[index] = h = responses[row, hop, index] * phasor
                    total += h
                    power += h.real * h.real + h.imag * h.imag
                rotation *= step
            coefficients[row, hop] = np.sqrt(power / symbols) * rotor(cmath.phase(total))
    return coefficients, by_symbol
