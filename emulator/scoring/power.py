"""The mean power of what a node sends."""

import math

import numpy as np

from twrc.channel.kernels.arrays import Bytes, Flags
from twrc.nodes.mac.reports.energies import ENERGY


class PowerMeter:
    """Averages a node's reported symbol energies over the scored slots in which it sent.

    unreported: the energy of a slot for which the node reports none. NaN leaves the slot out.
    """

    def __init__(self, unreported: float = math.nan) -> None:
        self._unreported = np.array(unreported, ENERGY).tobytes()
        self._unscored = bytearray()
        self._total, self._slots = 0.0, 0

    def add(self, energies: bytes, count: int) -> None:
        """Note a reply's `energies` for `count` slots. A node need not report any."""
        size = count * ENERGY.itemsize
        self._unscored += energies if len(energies) == size else self._unreported * count

    def score(self, choices: Bytes | Flags) -> None:
        """Count the oldest slots, in which the node sent unless its choice is 0."""
        size = len(choices) * ENERGY.itemsize
        energies = np.frombuffer(self._unscored[:size], ENERGY)
        del self._unscored[:size]
        sent = energies[(choices != 0) & np.isfinite(energies)]
        self._total, self._slots = (
            self._total + float(sent.sum(dtype=float)),
            self._slots + len(sent),
        )

    def mean(self) -> float | None:
        """Return the mean to the six digits that float32 has, or None if no slot counts."""
        return float(f"{self._total / self._slots:.6g}") if self._slots else None
