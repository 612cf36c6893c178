"""Reading one track as its SigMF metadata describes it, or saying which field is unsupported."""

import hashlib
import re
import reprlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twrc.channel.base.errors import InputError
from twrc.emulator.attachments.recording.layout import Track
from twrc.emulator.attachments.recording.metadata import Fields
from twrc.emulator.scenario.scenario import Scenario

_DATATYPE = re.compile(r"([rc])(f32|f64|[iu]32|[iu]16|[iu]8)(_le|_be)?")


class TrackFile:
    """The data file of one track. `slots` is the number of whole slots in it.

    The file is read and not memory-mapped, because a mapped file that shrinks kills the process.
    """

    def __init__(
        self, folder: Path, track: Track, scenario: Scenario, fields: Fields, captures: list[Fields]
    ) -> None:
        self.track = track
        self._meta_path = track.meta_path(folder)
        per_slot = 1 if track.per_slot else scenario.frame_samples
        self._width = per_slot * track.channels
        self._check_slots(fields, per_slot, per_slot * 1000 / scenario.slot_ms)
        self._check_captures(captures, per_slot)
        self._dtype = self._read_datatype(fields.get("core:datatype"))
        self._slot_bytes = self._width * self._dtype.itemsize
        self._header_bytes = self._count(captures[0] if captures else {}, "core:header_bytes")
        name = fields.get("core:dataset", track.data_path(folder).name)
        if not isinstance(name, str) or "/" in name or not name.isprintable() or len(name) > 255:
            raise self._refusal("core:dataset", name, "it must name a file in the same folder")
        self.path = folder / name
        try:
            size = self.path.stat().st_size if self.path.is_file() else 0
            size -= self._header_bytes + self._count(fields, "core:trailing_bytes")
            self.slots = size // self._slot_bytes
            if self.slots < 1:
                raise InputError(f"{self.path} is missing, or holds no whole slot")
            self._check_sum(fields.get("core:sha512"))
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from None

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

    def _read_datatype(self, name: Any) -> np.dtype[Any]:
        match = _DATATYPE.fullmatch(name) if isinstance(name, str) else None
        if not match or not (match[3] or match[2].endswith("8")):
            raise self._refusal("core:datatype", name, "SigMF has no such type")
        order, kind, size = ">" if match[3] == "_be" else "<", match[2][0], int(match[2][1:]) // 8
        if self.track.dtype.kind != "c":
            if match[1] == "c":
                raise self._refusal("core:datatype", name, "this track's values are real")
            return np.dtype(f"{order}{kind}{size}")
        if (match[1], kind) != ("c", "f"):
            reason = "replay needs cf32 or cf64, which keep the signal's phase and scale"
            raise self._refusal("core:datatype", name, reason)
        return np.dtype(f"{order}c{2 * size}")

    def _check_slots(self, fields: Fields, per_slot: int, sample_rate: float) -> None:
        """Refuse a track that was cropped, resampled or split into other channels."""
        needed = {
            "core:num_channels": self.track.channels,
            "core:offset": 0,
            "core:metadata_only": False,
            "twrc:first_slot": self.track.first_slot,
            "twrc:samples_per_slot": per_slot,
        }
        given = {"core:num_channels": 1} | fields
        for key, value in needed.items():
            if given.get(key, value) != value:
                raise self._refusal(key, given[key], f"replay needs {value}")
        rate = fields.get("core:sample_rate", sample_rate)
        if type(rate) not in (int, float) or not 0.9999 * sample_rate < rate < 1.0001 * sample_rate:
            raise self._refusal("core:sample_rate", rate, f"its scenario has {sample_rate:g}")
        extensions = fields.get("core:extensions")
        for one in extensions if isinstance(extensions, list) else ():
            if isinstance(one, dict) and one.get("optional") is False and one.get("name") != "twrc":
                reason = "it is not optional, and twrc does not know it"
                raise self._refusal("one of core:extensions", one.get("name"), reason)

    def _check_captures(self, captures: list[Fields], per_slot: int) -> None:
        """Accept several SigMF captures only if together they form one unbroken stream."""
        for number, capture in enumerate(captures):
            start = self._count(capture, "core:sample_start")
            if start and not number:
                raise self._refusal("core:sample_start", start, "the first capture must start at 0")
            index = start + self.track.first_slot * per_slot
            if (given := capture.get("core:global_index", index)) != index:
                reason = f"replay needs every sample from slot 0 on, which makes it {index}"
                raise self._refusal("core:global_index", given, reason)
            if number and (size := self._count(capture, "core:header_bytes")):
                raise self._refusal("core:header_bytes", size, "only the first capture may have it")
            frequency = capture.get("core:frequency")
            if number and frequency not in (None, captures[0].get("core:frequency")):
                raise self._refusal("core:frequency", frequency, "the first capture has another")

    def _check_sum(self, expected: Any) -> None:
        if expected is not None:
            with self.path.open("rb") as file:
                if hashlib.file_digest(file, "sha512").hexdigest() != str(expected).lower():
                    raise InputError(f"{self.path} does not match the core:sha512 of its metadata")

    def _count(self, fields: Fields, key: str) -> int:
        value = fields.get(key, 0)
        if type(value) is not int or not 0 <= value < 2**63:
            raise self._refusal(key, value, "it must be a count")
        return value

    def _refusal(self, key: str, value: Any, reason: str) -> InputError:
        return InputError(f"{self._meta_path}: {key} is {reprlib.repr(value)}, but {reason}")
