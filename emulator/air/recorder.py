"""Recording an open air, so that playing what was sent gives what was heard again."""

import contextlib
import json
import logging
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from twrc.channel.air.description import AirDescription
from twrc.channel.air.events import Event
from twrc.channel.base.durable import sync_folder, sync_to_disk
from twrc.channel.base.errors import InputError
from twrc.channel.base.toml_file import MAX_TOML_BYTES
from twrc.channel.kernels.arrays import Streams
from twrc.emulator.air.air_text import air_text, event_text
from twrc.emulator.air.lockstep import MAX_SERVED_SAMPLES, Lockstep
from twrc.emulator.air.ports.file_formats import Sigmf

log = logging.getLogger(__name__)

_SAMPLE_BYTES = 8
_TOO_LARGE = f"--record: its air.toml would exceed an air file's limit of {MAX_TOML_BYTES:,} bytes"


class AirRecorder:
    """Writes each stream at its place on the air's time line. Gaps in a file read as silence.

    The metadata is written first and each change at once, so a killed air leaves a valid folder.

    fault: why the recording is not whole, or "". One that `keep_free_mb` has ended has no fault.
    """

    def __init__(
        self, folder: Path, air: AirDescription, lockstep: Lockstep, keep_free_mb: int | None
    ) -> None:
        self._folder, self._air, self._lockstep = folder, air, lockstep
        self._keep_free_mb, self.fault = keep_free_mb, ""
        self._stopped_at: int | None = None
        self._streams = {(name, "tx"): radio for name, radio in lockstep.senders.items()}
        self._streams |= {(name, "rx"): radio for name, radio in lockstep.receivers.items()}
        self._descriptors: dict[tuple[str, str], int] = {}
        # Profiles and traces are copied, so that the folder needs nothing outside it.
        copies = {name: f"{n}-{Path(name).name}" for n, name in enumerate(air.files, 1)}
        text = air_text(air, copies).encode()
        self._air_bytes = len(text)
        if self._air_bytes > MAX_TOML_BYTES:
            raise InputError(_TOO_LARGE)
        try:
            folder.mkdir(parents=True)
            for name, copy in copies.items():
                shutil.copyfile(name, folder / copy)
            (folder / "air.toml").write_bytes(text)
            for stream in self._streams:
                self._write_metadata(stream, [])
                flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
                self._descriptors[stream] = os.open(self._path(stream, "data"), flags, 0o666)
        except FileExistsError as error:
            raise InputError(f"--record: {error.filename} exists; name a new folder") from None
        except OSError as error:
            raise InputError(f"cannot record in {folder}: {error.strerror}") from None
        lockstep.record = self._write

    def add_event(self, event: Event) -> None:
        """Keep a change that was made while the air ran."""
        text = event_text(event).encode()
        self._air_bytes += len(text)
        if self._air_bytes > MAX_TOML_BYTES:
            self.fault = self.fault or _TOO_LARGE
            self._stop("since its air.toml is full")
            return
        with self._stopping_on_error(), (self._folder / "air.toml").open("ab") as file:
            file.write(text)

    def close(self) -> None:
        """End all files at the same time in the stream, and note where a node was absent."""
        with self._stopping_on_error():
            self._hear_the_rest()
        end = self._lockstep.front if self._stopped_at is None else self._stopped_at
        for stream, descriptor in self._descriptors.items():
            radio, path = self._streams[stream], self._path(stream, "data")
            length = radio.own_sample(end) if stream[1] == "tx" else radio.clock.own(end)
            with self._stopping_on_error():
                os.ftruncate(descriptor, length * radio.receiver.antennas * _SAMPLE_BYTES)
                sync_to_disk(descriptor)
                if not os.path.samestat(path.stat(), os.fstat(descriptor)):
                    self.fault = f"--record: another program has replaced {path}"
                if stream[1] == "rx":
                    gaps = [*radio.gaps, range(radio.receiver.sample, end)]
                    self._write_metadata(stream, [range(g.start, min(g.stop, end)) for g in gaps])
                sync_folder(self._folder)
            os.close(descriptor)

    def _write(self, name: str, side: str, first: int, block: Streams) -> None:
        if self._stopped_at is not None:
            return
        with self._stopping_on_error():
            kept_mb = self._keep_free_mb
            if kept_mb and shutil.disk_usage(self._folder).free - block.nbytes < kept_mb * 10**6:
                self._stop(f"to keep {kept_mb} MB free")
                return
            data = np.ascontiguousarray(block.T, "<c8").ravel().view(np.uint8).data
            place = first * len(block) * _SAMPLE_BYTES
            while data:
                written = os.pwrite(self._descriptors[name, side], data, place)
                data, place = data[written:], place + written

    def _hear_the_rest(self) -> None:
        """Record what was still on its way to the slower receivers when the air was stopped."""
        end = self._lockstep.front
        for name, radio in self._lockstep.receivers.items():
            receiver = radio.receiver
            while radio.present and receiver.sample < end and self._stopped_at is None:
                first, count = receiver.served, min(end - receiver.sample, MAX_SERVED_SAMPLES)
                self._write(name, "rx", first, receiver.hear(count))

    def _stop(self, reason: str) -> None:
        if self._stopped_at is None:
            self._stopped_at = self._lockstep.sample
            log.warning("the recording ends at sample %s %s", f"{self._stopped_at:,}", reason)

    @contextlib.contextmanager
    def _stopping_on_error(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.fault = self.fault or f"cannot record in {self._folder}: {error.strerror}"
            self._stop("since it cannot be written")

    def _path(self, stream: tuple[str, str], part: str) -> Path:
        return self._folder / f"{'-'.join(stream)}.sigmf-{part}"

    def _write_metadata(self, stream: tuple[str, str], absences: list[range]) -> None:
        (name, side), clock = stream, self._streams[stream].clock
        document = json.loads(Sigmf().side_files(self._air, name)[0])
        if side == "tx":
            document["global"]["core:description"] = f"What {name} sent on the open air"
        document["annotations"] = [
            {
                "core:sample_start": clock.own(gap.start),
                "core:sample_count": clock.own(gap.stop) - clock.own(gap.start),
                "core:label": "absent",
            }
            for gap in absences
            if gap
        ]
        partial = self._path(stream, "partial")
        partial.write_text(json.dumps(document, indent=2) + "\n")
        partial.replace(self._path(stream, "meta"))
