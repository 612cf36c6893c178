"""The mean power of what a relay sends."""

import numpy as np

from twrc.channel.kernels.arrays import Bytes
from twrc.nodes.mac.reports.energies import ENERGY


class PowerMeter:
    """Averages a relay's reported symbol energies over the scored slots in which it sent."""

    def __init__(self) -> None:
        self._unscored = bytearray()
        self._total, self._slots = 0.0, 0

    def add(self, energies: bytes, count: int) -> None:
        """Note a reply's `energies` for `count` slots. A relay need not report any."""
        size = count * ENERGY.itemsize
        self._unscored += energies if len(energies) == size else b"\xff" * size  # These are NaN.

    def score(self, choices: Bytes) -> None:
        """Count the oldest slots, in which the relay made these choices."""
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
