"""The energy of the symbols that a relay sends, from which a result has its mean power."""

import numpy as np

from twrc.channel.kernels.arrays import Floats, Samples
from twrc.channel.kernels.compiled import kernel
from twrc.channel.kernels.lanes import LANES, broadcast, horizontal_sum, load
from twrc.channel.kernels.new_arrays import empty, view_as

ENERGY = np.dtype("<f4")


@kernel
def symbol_energies(symbols: Samples) -> Floats:
    """Return the mean of |x|² over each slot of (slot, symbol) symbols."""
    parts, energies = view_as(symbols, np.float32), empty(len(symbols), np.float32)
    flat, whole = parts.reshape(-1), parts.shape[1] // LANES
    for row in range(len(symbols)):
        sums = broadcast(0)
        for vector in range(whole):
            values = load(flat, row * parts.shape[1] + vector * LANES)
            sums = sums + values * values
        total = horizontal_sum(sums)
        for index in range(whole * LANES, parts.shape[1]):
            total += parts[row, index] * parts[row, index]
        energies[row] = total / symbols.shape[1]
    return energies
