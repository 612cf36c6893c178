"""The files of a recording. Each is a SigMF recording of its own; see docs/recording.md."""

import functools
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from twrc.channel.settings.channel import MAX_RELAY_ANTENNAS, ChannelSettings
from twrc.channel.topology import ENDPOINTS, NAMES, RELAY, RELAYS

FORMAT = 1
EXTENSION = {"name": "twrc", "version": f"{FORMAT}.0.0", "optional": True}

ABSENT = 255
"""The choice that is recorded for a slot which the relay did not answer."""

_TYPES = {"cf32_le": "<c8", "rf32_le": "<f4", "ru16_le": "<u2", "ru8": "u1"}


@dataclass(frozen=True)
class Track:
    """One SigMF recording, which is a data file and a metadata file.

    If `per_slot` is true, it has one SigMF sample for each slot. Otherwise it holds every received
    sample, and `extra_samples` more in each slot.
    """

    name: str
    datatype: str
    channels: int
    first_slot: int
    description: str
    per_slot: bool = True
    extra_samples: int = 0

    def samples_in_slot(self, settings: ChannelSettings) -> int:
        """Return the number of SigMF samples that one slot takes."""
        return 1 if self.per_slot else settings.frame_samples + self.extra_samples

    @property
    def dtype(self) -> np.dtype[np.generic]:
        """The NumPy type of one value."""
        return np.dtype(_TYPES[self.datatype])

    def data_path(self, folder: Path) -> Path:
        """Return the path of the track's data file."""
        return folder / f"{self.name}.sigmf-data"

    def meta_path(self, folder: Path) -> Path:
        """Return the path of the track's metadata file."""
        return folder / f"{self.name}.sigmf-meta"


class Tracks(NamedTuple):
    """The tracks of one receiver. The last three are written only for a relay.

    `taps` is written only if the links are tapped delay lines. Its number of channels depends on
    the run, so it is 0 here and is filled in when the track is written or read. `noise` is
    written only if it may differ from the N0 that the scenario gives.
    """

    samples: Track
    coefficients: Track
    taps: Track
    noise: Track
    choices: Track
    confidences: Track
    control: Track


@functools.cache
def tracks_of(role: str, chained: bool) -> Tracks:
    """Return the tracks of a node. With one relay, the endpoints hear nothing before slot 1."""
    is_relay, name = role in RELAYS, NAMES[role]
    first_slot = 0 if is_relay or chained else 1
    links = f"{name}'s links, A's side first" if is_relay else f"{name}'s link"
    choices = f"0 silent, 1 A, 2 B, 3 XOR, 4 amplified, 5 soft, {ABSENT} absent"
    return Tracks(
        Track(role, "cf32_le", 1, first_slot, f"What {name} heard", per_slot=False),
        Track(
            f"{role}-coefficients", "cf32_le", 1 + is_relay, first_slot, f"The true h of {links}"
        ),
        Track(f"{role}-taps", "cf32_le", 0, first_slot, f"The true taps of {links}"),
        Track(f"{role}-noise", "rf32_le", 1, first_slot, f"The true N0 at {name}"),
        Track(f"{role}-choices", "ru8", 1, 0, f"The choice of {name}: {choices}"),
        Track(f"{role}-confidences", "rf32_le", 2, 0, f"The confidences of {name}: direct, XOR"),
        Track(f"{role}-control", "ru16_le", 2, 0, "The schedule's words from A and from B"),
    )


DIFFERENCES = Track(
    *(f"{RELAY}-differences", "cf32_le", 1, 0, "The relay's early samples minus its late ones"),
    per_slot=False,
    extra_samples=1,
)


def symbol_gains(symbols: int) -> Track:
    """Return the track of the gains that precoding gave single symbols."""
    description = "Each symbol's factor on its slot's h, A's and then B's; 0 if a slot has none"
    return Track(f"{RELAY}-symbol-gains", "cf32_le", 2 * symbols, 0, description)


def further_antennas(antennas: int) -> list[tuple[Track, ...]]:
    """Return the tracks of samples, coefficients and taps of each antenna after the first."""
    return [
        tuple(
            replace(
                track,
                name=track.name.replace(RELAY, f"{RELAY}-antenna{number}"),
                description=f"{track.description}, at antenna {number}",
            )
            for track in tracks_of(RELAY, False)[:3]
        )
        for number in range(2, antennas + 1)
    ]


def every_track() -> list[Track]:
    """Return the tracks that any run may write."""
    relays = (track for role in RELAYS for track in tracks_of(role, False))
    endpoints = (track for role in ENDPOINTS for track in tracks_of(role, False)[:4])
    antennas = (track for tracks in further_antennas(MAX_RELAY_ANTENNAS) for track in tracks)
    return [*relays, *endpoints, *antennas, DIFFERENCES, symbol_gains(0)]
