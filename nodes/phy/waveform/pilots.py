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
    """Return the pilots of A, B and the relay, as complex64 (transmitter, symbol).

    They are cyclic shifts of the Zadoff-Chu sequence z[k] = exp(-jπ·k·(k + L mod 2)/L), where L is
    the length. All its shifts are orthogonal. The three lie a third of the length apart, so that
    B's pilots are not mistaken for another node's when they arrive one symbol late.
    """
    k = np.arange(length)
    root = np.exp(-1j * np.pi * k * (k + length % 2) / length)
    return np.array([np.roll(root, side * (length // 3)) for side in (0, 1, -1)], np.complex64)


def silence_threshold(length: int) -> float:
    """Return the estimated |h|²/N0 up to which the relay takes a source for silent.

    For a silent source, the estimate of length·|h|²/N0 has the F distribution with 2 and 2d degrees
    of freedom, where d = length - 2. It exceeds x with probability (1 + x/d)^-d. The threshold
    sets that probability to FALSE_ALARM_RATE, but is never above _ALWAYS_AUDIBLE.
    """
    degrees = length - 2
    return min(degrees * (math.pow(FALSE_ALARM_RATE, -1 / degrees) - 1) / length, _ALWAYS_AUDIBLE)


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
    """Return the least-squares (slot, transmitter) coefficients, and N0 for each slot.

    `frames` is (slot, sample), and `pilots` holds T orthogonal sequences p of length L. Over the
    first L samples y of a frame, h = Σ y·conj(p) / L, and N0 = Σ |y - Σ h·p|² / (L - T). A
    coefficient with |h|² ≤ threshold·N0 is set to 0, which means silence.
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
        heard = residual_energy = 0.0
        for index in range(length):
            residual = np.complex128(frames[row, index])
            heard += _power(residual)
            for transmitter in range(transmitters):
                residual -= fitted[transmitter] * pilots[transmitter, index]
            residual_energy += _power(residual)
        noise = max(residual_energy / (length - transmitters), _NOISE_FLOOR * heard / length)
        n0[row] = noise
        for transmitter in range(transmitters):
            audible = _power(fitted[transmitter]) > threshold * noise
            coefficients[row, transmitter] = fitted[transmitter] if audible else 0j
    return coefficients, n0
