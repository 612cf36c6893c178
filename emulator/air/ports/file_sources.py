"""Playing a file or a pipe."""

import os
import stat
import sys
from collections.abc import Container
from pathlib import Path
from typing import Any

import numpy as np
import zmq

from twrc.channel.air.description import AirDescription
from twrc.channel.base.errors import InputError
from twrc.channel.files.headers import HEAD_BYTES, header_kind
from twrc.channel.kernels.arrays import Streams
from twrc.emulator.air.ports.file_format import FileLayout
from twrc.emulator.air.ports.sideband import UpperSideband
from twrc.emulator.air.ports.streams import SampleSource
from twrc.emulator.air.ports.uris import StreamUri

_BLOCK_SAMPLES = 2**16


def open_file_source(place: StreamUri, air: AirDescription) -> "DescriptorSource":
    """Open a place that is a file, a pipe or standard input."""
    if place.is_standard and sys.__stdin__ is None:  # Another file may have its number by now.
        raise InputError("standard input is closed")
    path = place.path or Path("/dev/stdin")
    if not place.format.is_bare and path.exists() and not path.is_file():
        raise InputError("a pipe carries bare samples, such as cf32 or s16, without a header")
    layout = place.format.read_layout(path, air, place.node)
    # Without O_NONBLOCK, opening a named pipe would wait for its writer.
    flags = os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY
    descriptor = os.open(layout.path, flags) if place.path else os.dup(0)
    try:
        if os.isatty(descriptor):
            raise InputError("it is a terminal; pipe the samples in, or name a file")
        is_file = stat.S_ISREG(os.fstat(descriptor).st_mode)
        return (FileSource if is_file else PipeSource)(place, layout, descriptor)
    except BaseException:
        os.close(descriptor)
        raise


class DescriptorSource(SampleSource):
    """What a file and a pipe have in common."""

    def __init__(self, place: StreamUri, layout: FileLayout, descriptor: int, live: bool) -> None:
        super().__init__(place.label, live)
        self.path, self.layout, self._descriptor = place.path and layout.path, layout, descriptor
        self._antennas = place.antennas
        self._sideband = UpperSideband(place.antennas) if layout.is_audio else None
        self._sample_bytes = place.antennas * layout.format.sample_bytes

    def ask(self, room: int) -> None:
        self.watched = [(self._descriptor, int(zmq.POLLIN))] if room > 0 and not self.ended else []

    def read(self, ready: Container[Any]) -> Streams | None:
        if self._descriptor not in ready:
            return None
        block = np.empty((self._antennas, 0), np.complex64)
        try:
            if (new := self._next_block()) is not None and new.size:
                block = self._cleaned(new)
        except BlockingIOError:
            return None
        except OSError as error:
            self._fail(f"cannot read it: {error.strerror}")
        except InputError as error:
            self._fail(str(error))
        if self._sideband:
            block = self._sideband.modulate(block)
        if self.ended and (tail := self.tail()) is not None:
            block = np.hstack([block, tail])
        if self.refused and not self.fault:
            self.fault = "some of its samples were not finite, or were too large"
        return block if block.size else None

    def tail(self) -> Streams | None:
        return self._sideband.tail() if self._sideband else None

    def close(self) -> None:
        os.close(self._descriptor)

    def _next_block(self) -> Streams | None:
        raise NotImplementedError


class FileSource(DescriptorSource):
    """A regular file. It is read and not mapped, because a mapped file that shrinks is fatal."""

    def __init__(self, place: StreamUri, layout: FileLayout, descriptor: int) -> None:
        super().__init__(place, layout, descriptor, live=False)
        self._status, self._played = os.fstat(descriptor), 0
        # Another program may have read the start of standard input already.
        self._start = layout.header_bytes or os.lseek(descriptor, 0, os.SEEK_CUR)
        if place.format.is_bare:
            _refuse_header(os.pread(descriptor, HEAD_BYTES, self._start))
        size = self._status.st_size - self._start - layout.trailing_bytes
        self._samples, spare = divmod(size, self._sample_bytes)
        if layout.samples is not None and (spare or self._samples != layout.samples):
            raise InputError(
                f"its header promises {layout.samples:,} samples, but it holds {self._samples:,}"
            )
        if spare or size < 0:
            raise InputError(
                f"its {size:,} bytes are no whole number of samples, of {self._sample_bytes} "
                "bytes each; it is cut short, or has another format"
            )
        if self._samples < layout.least_samples:
            raise InputError(
                f"its captures or annotations need {layout.least_samples:,} samples, but it holds "
                f"{self._samples:,}; it is cut short"
            )
        for warning in layout.warnings:
            self._warn(warning, warning)

    def _next_block(self) -> Streams | None:
        count, layout = min(self._samples - self._played, _BLOCK_SAMPLES), self.layout
        planes = self._antennas if layout.planar else 1
        step = self._sample_bytes // planes
        firsts = [plane * self._samples + self._played for plane in range(planes)]
        parts = [os.pread(self._descriptor, count * step, self._start + n * step) for n in firsts]
        now, before = os.fstat(self._descriptor), self._status
        changed = (now.st_size, now.st_mtime_ns) != (before.st_size, before.st_mtime_ns)
        if changed or any(len(part) < count * step for part in parts):
            self._fail(f"it was changed while it was played, after {self._played:,} samples")
            return None
        self._played += count
        self.ended = self._played == self._samples
        rows = [layout.format.decode(part, self._antennas // planes) for part in parts]
        return rows[0] if planes == 1 else np.vstack(rows)


class PipeSource(DescriptorSource):
    """A pipe or a device. Samples are passed on as they come, however few."""

    def __init__(self, place: StreamUri, layout: FileLayout, descriptor: int) -> None:
        super().__init__(place, layout, descriptor, live=True)
        self._head = self._spare = b""

    def _next_block(self) -> Streams | None:
        if not (new := os.read(self._descriptor, _BLOCK_SAMPLES * self._sample_bytes)):
            self.ended = True
            if self._spare:
                self._fail(
                    f"it ended {len(self._spare)} byte(s) into a sample, so it holds no whole "
                    "number of samples"
                )
            return None
        if len(self._head) < HEAD_BYTES:  # A header may come in pieces.
            self._head += new[:HEAD_BYTES]
            _refuse_header(self._head)
        data = self._spare + new
        whole = len(data) - len(data) % self._sample_bytes
        self._spare = data[whole:]
        return self.layout.format.decode(data[:whole], self._antennas)


def _refuse_header(head: bytes) -> None:
    if kind := header_kind(head):
        raise InputError(f"it is {kind}, whose header would be played as samples")
