"""The energy of the symbols that a relay sends, from which a result has its mean power."""

import numpy as np

from twrc.channel.kernels.arrays import Floats, Samples
from twrc.channel.kernels.compiled import kernel
from twrc.channel.kernels.lanes import LANES, broadcast, load, store

ENERGY = np.dtype("<f4")


@kernel
def symbol_energies(symbols: Samples) -> Floats:
    """Return the mean of |x|² over each slot of (slot, symbol) symbols."""
    parts, sums = symbols.view(np.float32), np.empty(LANES, np.float32)
    energies, whole = np.empty(len(symbols), np.float32), parts.shape[1] // LANES
    for row in range(len(symbols)):
        lanes, total = broadcast(0), 0.0
        for vector in range(whole):
            values = load(parts[row], vector * LANES)
            lanes = lanes + values * values
        store(sums, 0, lanes)
        for lane in range(LANES):
            total += sums[lane]
        for index in range(whole * LANES, parts.shape[1]):
            total += parts[row, index] * parts[row, index]
        energies[row] = total / symbols.shape[1]
    return energies
