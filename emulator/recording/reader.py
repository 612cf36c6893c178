"""Opening a recording, which may have been cut short or come from someone else."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twrc.channel.errors import InputError
from twrc.channel.messages import RELAY
from twrc.channel.settings import MAX_SLOT
from twrc.channel.text_file import read_text
from twrc.channel.timeline import Timeline
from twrc.emulator.control.changes import LIVE_KEYS, MAX_CHANGES
from twrc.emulator.recording import layout
from twrc.emulator.recording.layout import Track
from twrc.emulator.scenario import Scenario

_MAX_META_BYTES = 2**23


class Recording:
    """The uplink of a recorded run, mapped from disk: the slots that all its files hold.

    samples: (slot, sample). coefficients, control: (slot, source). choices: by slot.
    """

    def __init__(self, folder: Path) -> None:
        path = layout.SAMPLES[RELAY].meta_path(folder)
        if folder.is_file():
            raise InputError(f"{folder} is a file; name the recording's folder")
        if not path.is_file():
            raise InputError(f"{folder} is not a recording: it has no {path.name}")
        try:
            self.scenario, self.timeline = _read_settings(read_text(path, _MAX_META_BYTES))
        except InputError as error:
            raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
        tracks = [
            _map(folder, layout.SAMPLES[RELAY], self.scenario.frame_samples),
            _map(folder, layout.COEFFICIENTS[RELAY], 2),
            _map(folder, layout.CONTROL_WORDS, 2),
            _map(folder, layout.CHOICES, 1)[:, 0],
        ]
        self.slots = min(map(len, tracks))
        self.samples, self.coefficients, self.control, self.choices = (
            track[: self.slots] for track in tracks
        )


def _read_settings(text: str) -> tuple[Scenario, Timeline]:
    try:
        fields = json.loads(text)["global"]
        version = fields["twrc:format"]
        if version != layout.FORMAT:
            raise InputError(
                f"its format is {ascii(version)[:20]}, and this twrc reads format {layout.FORMAT}"
            )
        scenario = Scenario(**fields["twrc:scenario"] | {"events": ()})
        timeline, changes = Timeline(scenario), fields["twrc:changes"]
        if scenario.seed is None or len(changes) > MAX_CHANGES:
            raise ValueError
        for change in sorted(changes, key=lambda change: change["slot"]):
            slot = change.pop("slot")
            if type(slot) is not int or not 0 <= slot < MAX_SLOT or change.keys() - set(LIVE_KEYS):
                raise ValueError
            timeline.add(slot, change)
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
        raise InputError("not the metadata of a twrc recording") from None
    return scenario, timeline


def _map(folder: Path, track: Track, width: int) -> NDArray[Any]:
    path = track.data_path(folder)
    slots = path.stat().st_size // (width * track.dtype.itemsize) if path.is_file() else 0
    if not slots:
        raise InputError(f"{path} is missing, or holds no whole slot")
    return np.memmap(path, track.dtype, "r", shape=(slots, width))
