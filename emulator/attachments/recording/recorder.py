"""`--record`: writing a run to disk as it goes by."""

import contextlib
import dataclasses
import datetime
import errno
import importlib.metadata
import json
import logging
import os
import threading
from collections import Counter
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from twrc.channel.base.durable import sync_to_disk
from twrc.channel.base.errors import TwrcError
from twrc.channel.base.extras import require
from twrc.channel.pipeline.medium import Reception
from twrc.channel.pipeline.observer import Observer
from twrc.channel.topology import RELAY, RELAYS
from twrc.channel.wire.messages import CONTROL, Reply, Tick
from twrc.emulator.attachments.recording import layout
from twrc.emulator.attachments.recording.folders import claim
from twrc.emulator.attachments.recording.layout import Track
from twrc.emulator.session.session import Session
from twrc.nodes.mac.reports.relayed import RELAYED

log = logging.getLogger(__name__)

_SYNC_PERIOD_S = 2.0
_CLOSE_WAIT_S = 0.1
_FILL_SLOTS = 2**20
# Beside its samples and its copy of the scenario, a track takes at most this much of the disk.
_TRACK_OVERHEAD_BYTES = 2**14


class Recorder(Observer):
    """Appends each batch to the files at once, so a killed run loses only what was under way.

    The metadata states no length and no checksum, and a new version replaces the old one atomically
    once it is on the disk. It therefore stays valid, even after a power cut.

    If `keep_free_mb` is given, the recording ends before the disk has less room than that, and the
    run goes on. `stopped_at` is then the number of slots that each track is left with.
    """

    def __init__(
        self, folder: Path, session: Session, keep_both: bool = False, keep_free_mb: int = 0
    ) -> None:
        self.stopped_at: int | None = None
        self._keep_free_mb, self._slots = keep_free_mb, Counter[str]()
        self._slot_bytes = self._overhead_bytes = self._written_bytes = 0
        self._sigmf = require("sigmf", "record")
        self._session = session
        roles, chained = session.pipeline.topology.roles, session.scenario.chained
        self._tracks = {role: layout.tracks_of(role, chained) for role in roles}
        self._uplink = self._tracks[RELAY].samples
        self._further_antennas = layout.further_antennas(session.scenario.relay_antennas)
        self._gains = layout.symbol_gains(session.scenario.symbols)
        self._version = importlib.metadata.version("twrc")
        self._files: dict[str, BinaryIO] = {}
        self._changes: list[tuple[int, dict[str, Any]]] = []
        self._began = ""
        self._folder, self._lock = claim(folder, keep_both)
        self._closing = threading.Event()
        self._sync_error: OSError | None = None
        self._syncer = threading.Thread(target=self._keep_syncing)
        self._syncer.start()

    def close(self) -> None:
        """Tell the thread to sync and close the files, without waiting long for a slow disk."""
        os.close(self._lock)
        self._closing.set()
        self._syncer.join(_CLOSE_WAIT_S)
        if self._sync_error:
            raise self._failure(self._sync_error)

    def heard(self, role: str, reception: Reception) -> None:
        if self._keep_free_mb and self.stopped_at is None:
            self._check_room(role, reception)
        if role == RELAY and reception.first_slot >= self._next_change_slot():
            changes = self._session.pipeline.timeline.changes
            self._changes = [change for change in changes if change[0] <= reception.first_slot]
            # Write a change to the metadata before the samples that it affects.
            if self._uplink.name in self._files and not self._is_finished(self._uplink):
                self._write_metadata(self._uplink)
        tracks = self._tracks[role]
        antennas = (tracks[:3], *self._further_antennas), (reception, *reception.further_antennas)
        for (samples, coefficients, taps), heard in zip(*antennas, strict=False):
            self._append(samples, heard.samples)
            self._append(coefficients, heard.coefficients)
            if heard.taps is not None:
                self._append(dataclasses.replace(taps, channels=heard.taps[0].size), heard.taps)
        if reception.differences is not None:
            self._append(layout.DIFFERENCES, reception.differences)
        if role == RELAY:
            self._append_gains(reception)
        if reception.noise is not None:
            if tracks.noise.name not in self._files and not self._is_finished(tracks.noise):
                self._fill_noise(tracks.noise, reception.first_slot)
            self._append(tracks.noise, reception.noise)

    def replied(self, role: str, tick: Tick, reply: Reply | None) -> None:
        if role not in RELAYS:
            return
        tracks, count = self._tracks[role], tick.send_count
        report = (reply and reply.sent_report) or bytes(count * RELAYED.itemsize)
        records = np.frombuffer(report, RELAYED)
        words = np.frombuffer(tick.control or bytes(2 * count * CONTROL.itemsize), CONTROL)
        self._append(tracks.control, words.reshape(2, count).T)
        self._append(tracks.confidences, records["confidence"])
        self._append(tracks.choices, np.where(records["present"], records["choice"], layout.ABSENT))

    def _append_gains(self, heard: Reception) -> None:
        """Write the gains of single symbols. From the first on, the track covers every slot."""
        if heard.symbol_gains is None and self._gains.name not in self._files:
            return
        track = self._gains
        end = heard.first_slot + (len(heard.samples) if heard.symbol_gains is None else 0)
        step = max(_FILL_SLOTS // track.channels, 1)
        for slot in range(self._slots[track.name], end, step):
            self._append(track, np.zeros((min(step, end - slot), track.channels), np.complex64))
        if heard.symbol_gains is not None:
            self._append(track, heard.symbol_gains)

    def _check_room(self, role: str, reception: Reception) -> None:
        """Stop at the last slot that fits in every track, if this reception reaches beyond it.

        One track may be many megabytes ahead of the others. They are filled up to it later, so
        that all end together, and their room has to be set aside now.
        """
        if not self._slot_bytes:
            self._measure_tracks(0 if reception.taps is None else reception.taps.shape[-1])
        disk = os.statvfs(self._lock)
        room = disk.f_bavail * disk.f_frsize - self._keep_free_mb * 10**6 - self._overhead_bytes
        fitting = (self._written_bytes + room) // self._slot_bytes
        if self._slots[self._tracks[role].samples.name] + len(reception.samples) > fitting:
            self._stop(
                max(fitting, 0, *self._slots.values()), f"to keep {self._keep_free_mb} MB free"
            )

    def _measure_tracks(self, taps: int) -> None:
        """Work out the bytes of one slot in all tracks, and the most that their metadata takes.

        The tracks of noise always count, because a live change may start them at any time.
        """
        scenario = self._session.scenario
        # A new version of the metadata lies beside the old one for a moment.
        metadata_bytes = 2 * len(json.dumps(scenario.as_json(), indent=8))
        groups = [each if role in RELAYS else each[:4] for role, each in self._tracks.items()]
        sized = [layout.DIFFERENCES] * scenario.oversample
        sized += [self._gains] * bool(self._session.pipeline.precoder)
        for samples, coefficients, tap_track, *others in (*groups, *self._further_antennas):
            tap_track = dataclasses.replace(tap_track, channels=taps * coefficients.channels)
            sized += samples, coefficients, tap_track, *others
        for track in sized:
            values = track.samples_in_slot(scenario) * track.channels
            self._slot_bytes += values * track.dtype.itemsize
            self._overhead_bytes += metadata_bytes + _TRACK_OVERHEAD_BYTES

    def _stop(self, slot: int, reason: str) -> None:
        self.stopped_at = slot
        log.warning(
            "the recording in %s stops at slot %d, %s; the run goes on", self._folder, slot, reason
        )

    def _stop_or_fail(self, error: OSError) -> None:
        """Answer a failed write. Another program or a quota can use up the room that was kept."""
        if not self._keep_free_mb or error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise self._failure(error) from None
        self._stop(min(self._slots.values(), default=0), "because the disk is full")

    def _is_finished(self, track: Track) -> bool:
        return self.stopped_at is not None and self._slots[track.name] >= self.stopped_at

    def _fill_noise(self, track: Track, end_slot: int) -> None:
        """Write the scenario's N0 for the slots before a live change made the noise vary."""
        timeline, slot = self._session.pipeline.timeline, track.first_slot
        while slot < end_slot:
            end = min(timeline.next_change(slot), end_slot, slot + _FILL_SLOTS)
            self._append(track, np.full(end - slot, timeline.at(slot).n0))
            slot = end

    def _next_change_slot(self) -> float:
        changes, known = self._session.pipeline.timeline.changes, len(self._changes)
        return changes[known][0] if len(changes) > known else float("inf")

    def _append(self, track: Track, values: NDArray[Any]) -> None:
        if self._sync_error:
            raise self._failure(self._sync_error)
        if self._is_finished(track):
            return
        if self.stopped_at is not None:
            values = values[: self.stopped_at - self._slots[track.name]]
        first = track.name not in self._files
        self._slots.setdefault(track.name, 0)
        try:
            if first:
                self._files[track.name] = track.data_path(self._folder).open("wb", buffering=0)
            data = np.ascontiguousarray(values, track.dtype).data.cast("B")
            self._written_bytes += len(data)
            while data:
                data = data[self._files[track.name].write(data) :]
        except OSError as error:
            self._stop_or_fail(error)
            return
        self._slots[track.name] += len(values)
        if first:  # SigMF's readers refuse metadata that has no samples beside it.
            self._write_metadata(track)

    def _write_metadata(self, track: Track) -> None:
        scenario = self._session.scenario
        per_slot = track.samples_in_slot(scenario)
        self._began = self._began or f"{datetime.datetime.now(datetime.UTC):%Y-%m-%dT%H:%M:%S.%f}Z"
        fields = {
            "core:datatype": track.datatype,
            "core:num_channels": track.channels,
            "core:sample_rate": 1000 / scenario.slot_ms
            if track.per_slot
            else scenario.samples_per_s * (per_slot / scenario.frame_samples),
            "core:description": track.description,
            "core:recorder": f"twrc {self._version}",
            "core:extensions": [layout.EXTENSION],
            "twrc:format": layout.FORMAT,
            "twrc:first_slot": track.first_slot,
            "twrc:samples_per_slot": per_slot,
            "twrc:scenario": scenario.as_json(),
        }
        if track is self._uplink:
            fields["twrc:changes"] = [{"slot": slot, **keys} for slot, keys in self._changes]
        meta = self._sigmf.SigMFFile(global_info=fields)
        start = {"core:global_index": track.first_slot * per_slot, "core:datetime": self._began}
        meta.add_capture(0, start)
        path = track.meta_path(self._folder)
        unfinished = path.with_suffix(".partial")
        try:
            with unfinished.open("w") as file:
                print(meta.dumps(), file=file, flush=True)
                sync_to_disk(file.fileno())
            unfinished.replace(path)
        except OSError as error:
            self._stop_or_fail(error)
        # Replay needs the newest version of this file, so make the rename durable too.
        if track is self._uplink:
            with contextlib.suppress(OSError):  # Not every file system can sync a folder.
                sync_to_disk(self._lock)

    def _keep_syncing(self) -> None:
        """Sync the files regularly, which limits what a power cut can lose.

        This runs in a thread, so that no slot waits for the disk.
        """
        closing = False
        while not closing:
            closing = self._closing.wait(_SYNC_PERIOD_S)
            for file in list(self._files.values()):
                try:
                    sync_to_disk(file.fileno())
                except OSError as error:
                    self._sync_error = error
                if closing:
                    file.close()

    def _failure(self, error: OSError) -> TwrcError:
        return TwrcError(
            f"cannot go on recording in {self._folder}: {error.strerror}; what it holds is readable"
        )
