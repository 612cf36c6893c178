"""Pilots: known symbols at the start of a frame, and what a receiver learns from them."""

import math

import numpy as np

from twrc.channel.kernels.arrays import Coefficients, Complexes, Floats, Samples
from twrc.channel.kernels.compiled import inline, kernel

FALSE_ALARM_RATE = 1e-6
"""How often noise alone may pass for a source."""

# A source with twice the power of the noise may be readable, so it never counts as silent.
_ALWAYS_AUDIBLE = 2.0
# float32 rounding is not white. Without this floor it could pass for a source when N0 = 0.
_NOISE_FLOOR = 1e-12


def pilot_sequences(length: int) -> Samples:
    """Return A's, B's and the relay's pilots: cyclic shifts of one Zadoff-Chu sequence.

    All its shifts are orthogonal, and B's, one symbol late, is neither of the other two.
    """
    k = np.arange(length)
    root = np.exp(-1j * np.pi * k * (k + length % 2) / length)
    return np.array([np.roll(root, side * (length // 3)) for side in (0, 1, -1)], np.complex64)


def silence_threshold(length: int) -> float:
    """Return the estimated |h|²/N0 up to which the relay takes a source for silent.

    For a silent one, length·|h|²/N0 as estimated follows F(2, 2d), with d = length - 2. It
    exceeds x with probability (1 + x/d)^-d.
    """
    spare = length - 2
    return min(spare * (math.pow(FALSE_ALARM_RATE, -1 / spare) - 1) / length, _ALWAYS_AUDIBLE)


@inline
def _power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@kernel
def prepend_pilots(pilots: Complexes, symbols: Samples) -> Samples:
    """Return frames of the pilots and then the symbols. A silent row stays all zero."""
    frames = np.empty((len(symbols), len(pilots) + symbols.shape[1]), np.complex64)
    for row in range(len(symbols)):
        data, audible = frames[row, len(pilots) :], False
        for index in range(len(data)):
            data[index] = symbols[row, index]
            audible |= symbols[row, index] != 0
        for index in range(len(pilots)):
            frames[row, index] = pilots[index] if audible else np.complex64(0)
    return frames


@kernel
def estimate(frames: Samples, pilots: Samples, threshold: float) -> tuple[Coefficients, Floats]:
    """Return each pilot sequence's coefficient by least squares, and N0 from what is left over.

    pilots: (transmitter, symbol). A coefficient with |h|² ≤ threshold·N0 becomes 0.
    """
    transmitters, length = pilots.shape
    coefficients = np.empty((len(frames), transmitters), np.complex64)
    n0 = np.empty(len(frames), np.float32)
    fitted = np.empty(transmitters, np.complex128)
    for row in range(len(frames)):
        for transmitter in range(transmitters):
            correlation = 0j
            for index in range(length):
                correlation += frames[row, index] * np.conj(pilots[transmitter, index])
            fitted[transmitter] = correlation * (1 / length)
        heard = left_over = 0.0
        for index in range(length):
            residual = np.complex128(frames[row, index])
            heard += _power(residual)
            for transmitter in range(transmitters):
                residual -= fitted[transmitter] * pilots[transmitter, index]
            left_over += _power(residual)
        noise = max(left_over / (length - transmitters), _NOISE_FLOOR * heard / length)
        n0[row] = noise
        for transmitter in range(transmitters):
            audible = _power(fitted[transmitter]) > threshold * noise
            coefficients[row, transmitter] = fitted[transmitter] if audible else 0j
    return coefficients, n0
