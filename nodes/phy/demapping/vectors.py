"""Going through a frame sixteen symbols at a time."""

import numpy as np

from twrc.channel.kernels.compiled import inline
from twrc.channel.kernels.lanes import LANES, Lanes

FAR = 3e38
"""Stands for an infinite distance, because kernels assume that every number is finite."""


@inline
def squared_distance(i: Lanes, q: Lanes, point: np.complex64) -> Lanes:
    """Return |i + jq - point|²."""
    return (i - point.real) * (i - point.real) + (q - point.imag) * (q - point.imag)


@inline
def vector_start(vector: int, symbols: int) -> int:
    """Return the first symbol of a frame's nth vector. The last may overlap the one before."""
    return min(vector * LANES, symbols - LANES)


@inline
def vector_count(symbols: int) -> int:
    """Return how many vectors cover a frame, which always has at least LANES symbols."""
    return (symbols + LANES - 1) // LANES
