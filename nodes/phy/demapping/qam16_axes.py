"""LLRs of superposed 16QAM, one axis at a time.

Given one source's symbol, the other's I and Q are independent, with four levels each. So the 256
pairs need only 128 distances, which serve the direct view and the XOR alike. The results are
rounded differently from those of `superposed`, so they are trusted only for symbols that are
not in doubt.
"""

import math

import numpy as np

from twrc.channel.kernels.arrays import Complexes, FloatRows, Floats
from twrc.channel.kernels.compiled import inline, subroutine
from twrc.channel.kernels.elementary import f32, rough_exp_negative
from twrc.channel.kernels.lanes import LANES, Lanes, broadcast, load, minimum, store
from twrc.nodes.phy.demapping.superposed import power
from twrc.nodes.phy.demapping.vectors import FAR

# A side is the set of pairs in which one bit of one view has one value. The array `sides` has a
# vector for each: first the direct view's eight, and from the row XOR on, the XOR's eight.
XOR, SIDES = 8, 16
WORK_SHAPE = 16, 9 * LANES

# Above this signal-to-noise ratio, rounding errors could change a decision.
_GREATEST_SNR = 1e5

Four = tuple[Lanes, Lanes, Lanes, Lanes]


@inline
def suits(own: np.complex64, other: np.complex64, scale: np.float32) -> bool:
    """Return whether these two coefficients allow the fast path. scale: 1/N0."""
    return bool(power(other) > 1e-20 and scale * (power(own) + power(other)) < _GREATEST_SNR)


@inline
def lay_out(
    own: np.complex64, other: np.complex64, scale: np.float32, points: Complexes, places: Complexes
) -> np.complex64:
    """Return the factor that brings y to the other source's axes, in units of √N0.

    places: gets the 16 points of the direct source there, and then four whose Q is a level.
    """
    turn = other.conjugate() * f32(math.sqrt(scale) / math.sqrt(power(other)))
    for label in range(16):
        places[label] = turn * own * points[label]
    for label in range(4):
        places[16 + label] = turn * other * points[label]
    return np.complex64(turn)


@inline
def _distances(x: Lanes, places: Complexes) -> Four:
    a, b, c, d = x - places[16].imag, x - places[17].imag, x - places[18].imag, x - places[19].imag
    return a * a, b * b, c * c, d * d


@inline
def _lower(sides: Floats, row: int, distance: Lanes) -> None:
    store(sides, row * LANES, minimum(distance, load(sides, row * LANES)))


@inline
def _lower_bit(sides: Floats, row: int, zero: Lanes, one: Lanes, rest: Lanes, whole: Lanes) -> None:
    _lower(sides, row, whole)
    _lower(sides, XOR + row, zero + rest)
    _lower(sides, XOR + (row ^ 1), one + rest)


@subroutine
def least_distances(i: Lanes, q: Lanes, places: Complexes, sides: Floats) -> None:
    """Write the least squared distance of each side."""
    for row in range(SIDES):
        store(sides, row * LANES, broadcast(FAR))
    for label in range(16):
        x, y = (
            _distances(i - places[label].real, places),
            _distances(q - places[label].imag, places),
        )
        x_0, x_1, y_0, y_1 = (
            minimum(x[0], x[1]),
            minimum(x[2], x[3]),
            minimum(y[0], y[1]),
            minimum(y[2], y[3]),
        )
        any_x, any_y = minimum(x_0, x_1), minimum(y_0, y_1)
        nearest = any_x + any_y
        _lower_bit(sides, label >> 3, x_0, x_1, any_y, nearest)
        _lower_bit(
            sides, 2 + (label >> 2 & 1), minimum(x[0], x[2]), minimum(x[1], x[3]), any_y, nearest
        )
        _lower_bit(sides, 4 + (label >> 1 & 1), y_0, y_1, any_x, nearest)
        _lower_bit(sides, 6 + (label & 1), minimum(y[0], y[2]), minimum(y[1], y[3]), any_x, nearest)


@inline
def _keep(distances: Four, kept: Floats) -> Lanes:
    for level in range(4):
        store(kept, level * LANES, distances[level])
    return minimum(minimum(distances[0], distances[1]), minimum(distances[2], distances[3]))


@inline
def _axis_sums(kept: Floats, offset: Lanes) -> Four:
    """Return the likelihoods of an axis's first bit being 0 and 1, and then of its second."""
    p_00 = rough_exp_negative(load(kept, 0) - offset)
    p_01 = rough_exp_negative(load(kept, LANES) - offset)
    p_10 = rough_exp_negative(load(kept, 2 * LANES) - offset)
    p_11 = rough_exp_negative(load(kept, 3 * LANES) - offset)
    return p_00 + p_01, p_10 + p_11, p_00 + p_10, p_01 + p_11


@inline
def _add_bit(sides: Floats, row: int, flip: int, zero: Lanes, one: Lanes, rest: Lanes) -> None:
    store(sides, row * LANES, load(sides, row * LANES) + zero * rest)
    store(sides, (row ^ flip) * LANES, load(sides, (row ^ flip) * LANES) + one * rest)


@subroutine
def rough_likelihoods(
    i: Lanes, q: Lanes, places: Complexes, xor: int, work: FloatRows, sides: Floats
) -> None:
    """Write the likelihood of each side of one view, within 0.7% unless it is negligible.

    xor: 1 for the XOR and 0 for the direct view. Either goes in the first rows.
    """
    nearest = broadcast(FAR)
    for label in range(16):
        any_x = _keep(_distances(i - places[label].real, places), work[label])
        any_y = _keep(_distances(q - places[label].imag, places), work[label, 4 * LANES :])
        store(work[label], 8 * LANES, any_x)
        store(sides, label * LANES, broadcast(0))
        nearest = minimum(nearest, any_x + any_y)
    for label in range(16):
        any_x = load(work[label], 8 * LANES)
        x, y = _axis_sums(work[label], any_x), _axis_sums(work[label, 4 * LANES :], nearest - any_x)
        _add_bit(sides, label >> 3, xor, x[0], x[1], y[0] + y[1])
        _add_bit(sides, 2 + (label >> 2 & 1), xor, x[2], x[3], y[0] + y[1])
        _add_bit(sides, 4 + (label >> 1 & 1), xor, y[0], y[1], x[0] + x[1])
        _add_bit(sides, 6 + (label & 1), xor, y[2], y[3], x[0] + x[1])
