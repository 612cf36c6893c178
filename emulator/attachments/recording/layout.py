"""The files of a recording. Each is a SigMF recording of its own; see docs/recording.md."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

FORMAT = 1
EXTENSION = {"name": "twrc", "version": f"{FORMAT}.0.0", "optional": True}

ABSENT = 255
"""The choice that is recorded for a slot which the relay did not answer."""

_TYPES = {"cf32_le": "<c8", "rf32_le": "<f4", "ru16_le": "<u2", "ru8": "u1"}


@dataclass(frozen=True)
class Track:
    """One pair of files. It has one SigMF sample per slot, unless it holds the air's samples."""

    name: str
    datatype: str
    channels: int
    first_slot: int
    description: str
    per_slot: bool = True

    @property
    def dtype(self) -> np.dtype[np.generic]:
        """The NumPy type of one value."""
        return np.dtype(_TYPES[self.datatype])

    def data_path(self, folder: Path) -> Path:
        """Return the file of values."""
        return folder / f"{self.name}.sigmf-data"

    def meta_path(self, folder: Path) -> Path:
        """Return the file that describes them."""
        return folder / f"{self.name}.sigmf-meta"


SAMPLES = {
    "relay": Track("relay", "cf32_le", 1, 0, "What the relay heard", per_slot=False),
    "a": Track("a", "cf32_le", 1, 1, "What node A heard", per_slot=False),
    "b": Track("b", "cf32_le", 1, 1, "What node B heard", per_slot=False),
}
COEFFICIENTS = {
    "relay": Track("relay-coefficients", "cf32_le", 2, 0, "The true h_a and h_b of the uplink"),
    "a": Track("a-coefficients", "cf32_le", 1, 1, "The true h_a of the downlink"),
    "b": Track("b-coefficients", "cf32_le", 1, 1, "The true h_b of the downlink"),
}
TAPS = {
    "relay": Track("relay-taps", "cf32_le", 0, 0, "The true taps of the uplink: A's, then B's"),
    "a": Track("a-taps", "cf32_le", 0, 1, "The true taps of A's downlink"),
    "b": Track("b-taps", "cf32_le", 0, 1, "The true taps of B's downlink"),
}
"""Only for links that are delay lines. Their channels are as many as the run's taps."""
CHOICES = Track(
    "relay-choices",
    "ru8",
    1,
    0,
    f"The relay's choice: 0 silent, 1 A, 2 B, 3 XOR, 4 amplified, {ABSENT} absent",
)
CONFIDENCES = Track("relay-confidences", "rf32_le", 2, 0, "The relay's confidences: direct, XOR")
CONTROL_WORDS = Track("relay-control", "ru16_le", 2, 0, "The schedule's words from A and from B")

TRACKS = (
    *SAMPLES.values(),
    *COEFFICIENTS.values(),
    *TAPS.values(),
    CHOICES,
    CONFIDENCES,
    CONTROL_WORDS,
)
