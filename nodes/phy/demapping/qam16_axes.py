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

# A subset holds the pairs of points in which one bit of one view has one value. The array `subsets`
# has a vector for each, in row 2·bit + value. The direct view's eight come first, and the XOR's
# eight start at the row XOR.
XOR, SUBSETS = 8, 16
WORK_SHAPE = 16, 9 * LANES

# Above this signal-to-noise ratio, rounding errors could change a decision.
_GREATEST_SNR = 1e5

Four = tuple[Lanes, Lanes, Lanes, Lanes]


@inline
def is_applicable(h_direct: np.complex64, h_other: np.complex64, scale: np.float32) -> bool:
    """Return whether these two coefficients allow the fast path. scale: 1/N0."""
    return bool(
        power(h_other) > 1e-20 and scale * (power(h_direct) + power(h_other)) < _GREATEST_SNR
    )


@inline
def rotate_points(
    h_direct: np.complex64,
    h_other: np.complex64,
    scale: np.float32,
    points: Complexes,
    rotated: Complexes,
) -> np.complex64:
    """Return the factor that rotates y onto the other source's axes and scales it by 1/√N0.

    `rotated` receives the direct source's 16 received points, multiplied by that factor. Four
    points of the other source follow, whose imaginary parts are the four levels of either axis.
    """
    rotation = h_other.conjugate() * f32(math.sqrt(scale) / math.sqrt(power(h_other)))
    for label in range(16):
        rotated[label] = rotation * h_direct * points[label]
    for label in range(4):
        rotated[16 + label] = rotation * h_other * points[label]
    return np.complex64(rotation)


@inline
def _distances(x: Lanes, rotated: Complexes) -> Four:
    a, b, c, d = (
        x - rotated[16].imag,
        x - rotated[17].imag,
        x - rotated[18].imag,
        x - rotated[19].imag,
    )
    return a * a, b * b, c * c, d * d


@inline
def _keep_minimum(subsets: Floats, row: int, distance: Lanes) -> None:
    store(subsets, row * LANES, minimum(distance, load(subsets, row * LANES)))


@inline
def _keep_bit_minima(
    subsets: Floats, row: int, zero: Lanes, one: Lanes, rest: Lanes, whole: Lanes
) -> None:
    _keep_minimum(subsets, row, whole)
    _keep_minimum(subsets, XOR + row, zero + rest)
    _keep_minimum(subsets, XOR + (row ^ 1), one + rest)


@subroutine
def least_distances(i: Lanes, q: Lanes, rotated: Complexes, subsets: Floats) -> None:
    """Write the least squared distance from i + jq to a pair in each subset, in units of N0."""
    for row in range(SUBSETS):
        store(subsets, row * LANES, broadcast(FAR))
    for label in range(16):
        x, y = (
            _distances(i - rotated[label].real, rotated),
            _distances(q - rotated[label].imag, rotated),
        )
        x_0, x_1, y_0, y_1 = (
            minimum(x[0], x[1]),
            minimum(x[2], x[3]),
            minimum(y[0], y[1]),
            minimum(y[2], y[3]),
        )
        any_x, any_y = minimum(x_0, x_1), minimum(y_0, y_1)
        nearest = any_x + any_y
        _keep_bit_minima(subsets, label >> 3, x_0, x_1, any_y, nearest)
        _keep_bit_minima(
            subsets, 2 + (label >> 2 & 1), minimum(x[0], x[2]), minimum(x[1], x[3]), any_y, nearest
        )
        _keep_bit_minima(subsets, 4 + (label >> 1 & 1), y_0, y_1, any_x, nearest)
        _keep_bit_minima(
            subsets, 6 + (label & 1), minimum(y[0], y[2]), minimum(y[1], y[3]), any_x, nearest
        )


@inline
def _store_distances(distances: Four, kept: Floats) -> Lanes:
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
def _add_bit(subsets: Floats, row: int, flip: int, zero: Lanes, one: Lanes, rest: Lanes) -> None:
    store(subsets, row * LANES, load(subsets, row * LANES) + zero * rest)
    store(subsets, (row ^ flip) * LANES, load(subsets, (row ^ flip) * LANES) + one * rest)


@subroutine
def rough_likelihoods(
    i: Lanes, q: Lanes, rotated: Complexes, xor: int, work: FloatRows, subsets: Floats
) -> None:
    """Write the likelihood of each subset of one view, to within 0.7% unless it is negligible.

    `xor` is 1 for the XOR and 0 for the direct view. Either view's results go in the first eight
    rows of `subsets`.
    """
    nearest = broadcast(FAR)
    for label in range(16):
        any_x = _store_distances(_distances(i - rotated[label].real, rotated), work[label])
        any_y = _store_distances(
            _distances(q - rotated[label].imag, rotated), work[label, 4 * LANES :]
        )
        store(work[label], 8 * LANES, any_x)
        store(subsets, label * LANES, broadcast(0))
        nearest = minimum(nearest, any_x + any_y)
    for label in range(16):
        any_x = load(work[label], 8 * LANES)
        x, y = _axis_sums(work[label], any_x), _axis_sums(work[label, 4 * LANES :], nearest - any_x)
        _add_bit(subsets, label >> 3, xor, x[0], x[1], y[0] + y[1])
        _add_bit(subsets, 2 + (label >> 2 & 1), xor, x[2], x[3], y[0] + y[1])
        _add_bit(subsets, 4 + (label >> 1 & 1), xor, y[0], y[1], x[0] + x[1])
        _add_bit(subsets, 6 + (label & 1), xor, y[2], y[3], x[0] + x[1])
