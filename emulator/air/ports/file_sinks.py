"""Writing what a node hears to a file or a pipe."""

import contextlib
import errno
import math
import os
import select
import stat
import sys
from collections.abc import Container
from pathlib import Path
from typing import Any

import numpy as np
import zmq

from twrc.channel.air.description import AirDescription
from twrc.channel.base.durable import sync_folder, sync_to_disk
from twrc.channel.base.errors import InputError
from twrc.channel.kernels.arrays import Streams
from twrc.emulator.air.ports.streams import SampleSink
from twrc.emulator.air.ports.uris import StreamUri
from twrc.emulator.attachments.descriptors import ready_events

_WITHOUT_WAITING = os.O_WRONLY | os.O_NONBLOCK | os.O_NOCTTY


def open_file_sink(place: StreamUri, air: AirDescription, overwrite: bool) -> SampleSink:
    """Open a place that is a file, a pipe or standard output. No file is changed yet."""
    if place.path is None:
        if sys.__stdout__ is None:  # Another file may have its number by now.
            raise InputError("standard output is closed")
        if os.isatty(1):
            raise InputError("it is a terminal; pipe the samples on, or name a file")
        is_file = stat.S_ISREG(os.fstat(1).st_mode)
    else:
        is_file = place.path.is_file() or not place.path.exists()
    if not place.format.is_bare and not (is_file and place.path):
        raise InputError("this format needs a regular file; a pipe carries bare samples, as cf32")
    return FileSink(place, air, overwrite) if is_file else PipeSink(place)


class _EncodingSink(SampleSink):
    """What a file and a pipe have in common: samples become bytes, which may be too coarse."""

    def __init__(self, place: StreamUri, live: bool) -> None:
        super().__init__(place.label, live)
        self._format, self._level = place.format.sample_format, 0.0
        self._sample_bytes = place.antennas * self._format.sample_bytes

    def close(self) -> None:
        if 0 < self._level < self._format.step:
            level_db, step_db = (20 * math.log10(x) for x in (self._level, self._format.step))
            self._warn(
                "level",
                f"the signal, at about {level_db:.0f} dB, is below one step of this format, which "
                f"is {step_db:.0f} dB; raise the node's rx_gain_db, or write cf32",
            )

    def _encode(self, block: Streams) -> tuple[memoryview, int]:
        if self._level < self._format.step and len(heard := abs(block[block != 0])):
            # Noise peaks at under four times its RMS value, so a higher peak is a short burst.
            rms = math.sqrt(np.square(heard, dtype=float).mean())
            self._level = max(self._level, rms, float(heard.max()) / 4)
        return self._format.encode(block)


class FileSink(_EncodingSink):
    """A regular file, which is written in place so that another program can follow it.

    However the run ends, the file is left with whole samples and a header that counts them. The
    header follows each write, because a process that is killed has no chance to complete it.
    """

    def __init__(self, place: StreamUri, air: AirDescription, overwrite: bool) -> None:
        super().__init__(place, live=False)
        self._place, self._air = place, air
        self._samples, self._begun = 0, False
        self._header(0)  # The format may refuse this node.
        # These files have no valid start yet, and are removed if they never get one.
        self._unfinished: list[Path] = []
        self._descriptors = [] if place.path else [os.dup(1)]
        try:
            for path in place.files:
                is_new = not (overwrite and path.exists())
                flags = os.O_WRONLY | (os.O_CREAT | os.O_EXCL if is_new else 0)
                self._descriptors.append(os.open(path, flags, 0o666))
                self._unfinished += [path] * is_new
        except OSError:
            self.close()
            raise

    def listen(self, ready: Container[Any]) -> bool:
        """Empty the files when the loop first turns, which is after every check has passed."""
        if self._begun:
            return False
        self._begun = self.asking = True
        try:
            for descriptor in self._descriptors if self._place.path else ():
                os.ftruncate(descriptor, 0)
            starts = self._header(0), *self._place.format.side_files(self._air, self._place.node)
            for descriptor, start in zip(self._descriptors, starts, strict=True):
                _write_all(descriptor, memoryview(start))
        except OSError as error:
            self._fail_to_write(error)
            self._unfinished = self._place.files
        else:
            self._unfinished = []
        return True

    def write(self, block: Streams) -> None:
        data, clipped = self._encode(block)
        try:
            header = self._header(self._samples + block.shape[1])
            _write_all(self._descriptors[0], data)
            if header:
                os.pwrite(self._descriptors[0], header, 0)
        except OSError as error:
            self.backlog = block.shape[1]
            self._fail_to_write(error)
        else:
            self._samples += block.shape[1]
            self.clipped += clipped

    def close(self) -> None:
        super().close()
        try:
            for path in self._unfinished:
                path.resolve().unlink(missing_ok=True)
            if self._begun and self._place.path and not self._unfinished:
                self._complete(self._place.path, self._descriptors[0])
        except OSError as error:
            self._fail_to_write(error)
        while self._descriptors:
            os.close(self._descriptors.pop())

    def _header(self, samples: int) -> bytes:
        return self._place.format.header(self._air, self._place.node, samples)

    def _complete(self, path: Path, descriptor: int) -> None:
        size = len(self._header(self._samples)) + self._samples * self._sample_bytes
        if self.fault:
            os.ftruncate(descriptor, size)
        for name, each in zip(self._place.files, self._descriptors, strict=True):
            sync_to_disk(each)
            if not (name.exists() and os.path.samestat(name.stat(), os.fstat(each))):
                self._fail(f"another program has removed or replaced {name}")
        if os.fstat(descriptor).st_size != size:
            self._fail(f"another program has changed {path}")
        sync_folder(path.parent)

    def _fail_to_write(self, error: OSError) -> None:
        self.asking = False
        self._fail(f"cannot write more than {self._samples:,} samples: {error.strerror}")


class PipeSink(_EncodingSink):
    """A pipe or a device. A slow reader holds the air back, but never the loop."""

    def __init__(self, place: StreamUri) -> None:
        super().__init__(place, live=True)
        self._path = place.path
        self._unwritten, self._descriptor = memoryview(b""), -1
        self._may_block = self._announced = False
        if place.path:
            self._try_open(place.path)
        else:
            self._open_standard_output()

    def tend(self) -> None:
        if self._descriptor < 0 and self._path and not self.ended:
            try:
                self._try_open(self._path)
            except OSError as error:
                self._fail(f"cannot open it: {error.strerror}")

    def listen(self, ready: Container[Any]) -> bool:
        if self._descriptor < 0 or (self._announced and self._descriptor not in ready):
            return False
        self._announced = True
        self._flush()
        return self.asking

    def write(self, block: Streams) -> None:
        self._unwritten, clipped = self._encode(block)
        self.clipped += clipped
        self._flush()

    def close(self) -> None:
        super().close()
        # A reader that has only just opened the pipe would otherwise wait for ever.
        self.tend()
        if self._descriptor >= 0:
            os.close(self._descriptor)

    def _try_open(self, path: Path) -> None:
        try:
            self._descriptor = os.open(path, _WITHOUT_WAITING)
        except OSError as error:
            if error.errno != errno.ENXIO or not path.is_fifo():  # It has no reader yet.
                raise

    def _open_standard_output(self) -> None:
        """Standard output is shared with the shell, so it must not be made non-blocking.

        Linux can open a pipe a second time. Elsewhere, only short writes are sure not to wait.
        """
        try:
            self._descriptor = os.open("/proc/self/fd/1", _WITHOUT_WAITING)
        except OSError:
            self._descriptor, self._may_block = os.dup(1), True

    def _flush(self) -> None:
        most = select.PIPE_BUF if self._may_block else None
        try:
            with contextlib.suppress(BlockingIOError):
                while self._unwritten and (
                    not self._may_block or ready_events(self._descriptor, select.POLLOUT)
                ):
                    written = os.write(self._descriptor, self._unwritten[:most])
                    self._unwritten = self._unwritten[written:]
        except BrokenPipeError:
            self._fail("its reader has left")
        except OSError as error:
            self._fail(f"cannot write it: {error.strerror}")
        self.backlog = -(-len(self._unwritten) // self._sample_bytes)
        self.asking = not self.backlog and not self.ended
        waits = self.backlog and not self.ended
        self.watched = [(self._descriptor, int(zmq.POLLOUT))] if waits else []


def _write_all(descriptor: int, data: memoryview) -> None:
    while data:
        data = data[os.write(descriptor, data) :]
