"""The constellations: Gray-mapped, of mean energy 1, indexed by label (first bit highest)."""

import numpy as np

from twrc.channel.base.kernels.arrays import Complexes

_SIGNS = np.array([-1, 1])
_LEVELS = np.array([-3, -1, 3, 1])
_STEPS = np.arange(8)

_POINTS = {
    "bpsk": _SIGNS,
    "qpsk": np.add.outer(_SIGNS, 1j * _SIGNS) / np.sqrt(2),
    "8psk": np.exp(2j * np.pi * np.argsort(_STEPS ^ (_STEPS >> 1)) / 8),
    "16qam": np.add.outer(_LEVELS, 1j * _LEVELS) / np.sqrt(10),
}


def constellation(modulation: str) -> Complexes:
    """Return the point of each label."""
    return np.array(_POINTS[modulation], np.complex64).ravel()
