"""A table of the squared distances of all Q² pairs (s_a, s_b), and its sums for each view.

The table holds one vector for each pair, at the index Q·label_a + label_b. It serves the demappers
whose distances have several terms, and so are worth computing once for all views.
"""

import numpy as np

from twrc.channel.kernels.arrays import Complexes, Floats
from twrc.channel.kernels.compiled import inline
from twrc.channel.kernels.elementary import exp_negative
from twrc.channel.kernels.lanes import LANES, Lanes, broadcast, load, minimum, store
from twrc.nodes.phy.demapping.superposed import Flag
from twrc.nodes.phy.demapping.vectors import FAR
from twrc.nodes.phy.demapping.views import Choice


@inline
def place_points(h_i: Lanes, h_q: Lanes, points: Complexes, count: int, placed: Floats) -> None:
    """Store I and then Q of h·s, for each of the `count` points s."""
    for label in range(count):
        point = points[label]
        store(placed, 2 * label * LANES, h_i * point.real - h_q * point.imag)
        store(placed, (2 * label + 1) * LANES, h_i * point.imag + h_q * point.real)


@inline
def placed_point(placed: Floats, label: int) -> tuple[Lanes, Lanes]:
    """Return I and Q of one of the points that `place_points` stored."""
    return load(placed, 2 * label * LANES), load(placed, (2 * label + 1) * LANES)


@inline
def group_pairs(
    table: Floats, count: int, view: np.uint8, scale: np.float32, exact: Flag, work: Floats
) -> None:
    """Store in `work` what `sum_groups` would, for a view of a table of `count`² distances."""
    across, along = (1, count) if view == Choice.DIRECT_B.value else (count, 1)
    mixing = count - 1 if view == Choice.DIFFERENTIAL.value else 0
    for group in range(count):
        nearest = broadcast(FAR)
        for member in range(count):
            pair = (group ^ member & mixing) * across + member * along
            nearest = minimum(nearest, load(table, pair * LANES))
        store(work, group * LANES, nearest)
        if exact:
            total = broadcast(0)
            for member in range(count):
                pair = (group ^ member & mixing) * across + member * along
                total = total + exp_negative((load(table, pair * LANES) - nearest) * scale)
            store(work, (count + group) * LANES, total)
