"""Reading one track as its SigMF metadata describes it, or saying which field is unsupported."""

import logging
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twrc.channel.base.errors import InputError
from twrc.emulator.attachments.recording.layout import Track
from twrc.emulator.attachments.recording.sigmf_reader import SigmfMetadata
from twrc.emulator.scenario.scenario import Scenario

log = logging.getLogger(__name__)


class TrackFile:
    """The data file of one track. `slots` is the number of whole slots in it.

    The file is read and not memory-mapped, because a mapped file that shrinks kills the process.
    """

    def __init__(self, track: Track, scenario: Scenario, metadata: SigmfMetadata) -> None:
        self.track = track
        per_slot = track.samples_in_slot(scenario)
        self._width = per_slot * track.channels
        self._dtype = self._read_datatype(metadata)
        self._check_slots(metadata, per_slot, per_slot * 1000 / scenario.slot_ms)
        self._check_captures(metadata, per_slot)
        self._slot_bytes = self._width * self._dtype.itemsize
        try:
            self.path, self._header_bytes, trailing_bytes = metadata.find_data()
            size = self.path.stat().st_size - self._header_bytes - trailing_bytes
        except OSError as error:
            raise InputError(f"{error.filename or metadata.path}: {error.strerror}") from None
        self.slots = size // self._slot_bytes
        if self.slots < 1:
            raise InputError(f"{self.path} holds no whole slot")
        if (least := metadata.least_samples()) > (held := size * per_slot // self._slot_bytes):
            log.warning(
                "%s is cut short: its metadata needs %s samples, but it holds %s",
                *(self.path, f"{least:,}", f"{held:,}"),
            )

    def read(self, first: int, end: int) -> NDArray[Any]:
        """Return the slots from `first` up to `end` as (slot, value), in the track's own type."""
        data = bytearray((end - first) * self._slot_bytes)
        try:
            with self.path.open("rb") as file:
                file.seek(self._header_bytes + first * self._slot_bytes)
                if file.readinto(data) < len(data):
                    raise InputError(f"{self.path} was cut short while it was read")
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from None
        stored = np.frombuffer(data, self._dtype).reshape(-1, self._width)
        with np.errstate(all="ignore"):
            values = stored.astype(self.track.dtype, copy=False)
            whole = values.dtype.kind == "u"
            fit = (values == stored if whole else np.isfinite(values)).all(axis=1)
        if not fit.all():
            fault = f"do not fit {self.track.datatype}" if whole else "are not finite"
            raise InputError(f"{self.path}: slot {first + fit.argmin()} holds values that {fault}")
        return values

    def _read_datatype(self, metadata: SigmfMetadata) -> np.dtype[Any]:
        (number, is_complex), name = metadata.datatype(), metadata.fields["core:datatype"]
        if self.track.dtype.kind != "c":
            if is_complex:
                raise metadata.refusal("core:datatype", name, "this track's values are real")
            return number
        if not is_complex or number.kind != "f":
            reason = "replay needs cf32 or cf64, which keep the signal's phase and scale"
            raise metadata.refusal("core:datatype", name, reason)
        return np.dtype(f"{number.byteorder}c{2 * number.itemsize}")

    def _check_slots(self, metadata: SigmfMetadata, per_slot: int, sample_rate: float) -> None:
        """Refuse a track that was cropped, resampled or split into other channels."""
        needed = {
            "core:num_channels": self.track.channels,
            "core:offset": 0,
            "core:metadata_only": False,
            "twrc:first_slot": self.track.first_slot,
            "twrc:samples_per_slot": per_slot,
        }
        given = {"core:num_channels": 1} | metadata.fields
        for key, value in needed.items():
            if given.get(key, value) != value:
                raise metadata.refusal(key, given[key], f"replay needs {value}")
        rate = metadata.sample_rate_hz()
        if rate and not 0.9999 * sample_rate < rate < 1.0001 * sample_rate:
            raise metadata.refusal("core:sample_rate", rate, f"its scenario has {sample_rate:g}")
        extensions = metadata.fields.get("core:extensions")
        for one in extensions if isinstance(extensions, list) else ():
            if isinstance(one, dict) and one.get("optional") is False and one.get("name") != "twrc":
                reason = "it is not optional, and twrc does not know it"
                raise metadata.refusal("one of core:extensions", one.get("name"), reason)

    def _check_captures(self, metadata: SigmfMetadata, per_slot: int) -> None:
        """Accept several SigMF captures only if together they form one unbroken stream."""
        for number, capture in enumerate(metadata.captures):
            start = metadata.count(capture, "core:sample_start")
            if start and not number:
                raise metadata.refusal(
                    "core:sample_start", start, "the first capture must start at 0"
                )
            index = start + self.track.first_slot * per_slot
            if (given := capture.get("core:global_index", index)) != index:
                reason = f"replay needs every sample from slot 0 on, which makes it {index}"
                raise metadata.refusal("core:global_index", given, reason)
            frequency = capture.get("core:frequency")
            if number and frequency not in (None, metadata.captures[0].get("core:frequency")):
                raise metadata.refusal("core:frequency", frequency, "the first capture has another")
