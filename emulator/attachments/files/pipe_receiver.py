"""Receiving into standard output, a device or a named pipe, without ever waiting for it."""

import contextlib
import errno
import fcntl
import logging
import os
import select
import stat
import termios
from pathlib import Path

from twrc.emulator.attachments.descriptors import polled_events, ready_events
from twrc.emulator.attachments.files.receiving import TransferReceiver

log = logging.getLogger(__name__)

_BACKLOG_BYTES = 2**16
WRITING = os.O_WRONLY | os.O_NONBLOCK | os.O_NOCTTY


class PipeReceiver(TransferReceiver):
    """Passes bytes on as they come. A slow reader holds the sender back."""

    real_time = True

    def __init__(self, label: str, file: int | None) -> None:
        super().__init__(label)
        self._file = file
        self._unwritten = bytearray()
        self._confirm_when_read = False

    def restart(self) -> None:
        self._confirm_when_read = False  # The next sender may have another file.
        super().restart()

    def poll(self) -> None:
        if self._file is not None:
            with self._explained(), contextlib.suppress(BlockingIOError):
                while self._unwritten and ready_events(self._file, select.POLLOUT):
                    del self._unwritten[: os.write(self._file, self._unwritten[:512])]
                if self._confirm_when_read and not self._unwritten and self._is_read(self._file):
                    self.close()  # The reader sees the end, though the node may go on.
                    self._confirm()
        self.congested = len(self._unwritten) > _BACKLOG_BYTES

    def close(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            os.close(file)

    def _is_read(self, file: int) -> bool:
        """Return True, because a parent may read standard output only after this process ends."""
        return True

    def _start_over(self) -> None:
        raise self._failure("the sender has started over, and a pipe cannot take bytes back")

    def _write(self, data: bytes) -> None:
        self._unwritten += data

    def _verified(self) -> None:
        self._confirm_when_read = True
        if self.done:
            self._confirm()


class NamedPipeReceiver(PipeReceiver):
    """Waits for a reader to open the pipe, and is done only when it has read the last byte."""

    def __init__(self, path: str) -> None:
        super().__init__(f"receiving {path}", None)
        self._path = path
        self._was_opened = self._has_warned = False
        self._try_open()

    def poll(self) -> None:
        if not self._was_opened:
            with self._explained():
                self._try_open()
            if self._file is None and not self._has_warned:
                self._has_warned = True
                log.warning("waiting for a program to read %s", self._path)
        super().poll()

    def close(self) -> None:
        # Open the pipe briefly, or a reader that has just arrived would wait for ever.
        if not self._was_opened:
            with contextlib.suppress(OSError):
                self._try_open()
        super().close()

    def _try_open(self) -> None:
        try:
            file = os.open(self._path, WRITING)
        except OSError as error:
            if error.errno == errno.ENXIO:
                return
            raise
        if not stat.S_ISFIFO(os.fstat(file).st_mode):
            os.close(file)
            raise OSError("it is no longer a named pipe")
        self._file, self._was_opened = file, True

    def _is_read(self, file: int) -> bool:
        # Check in this order, because a reader may take the last byte and leave at any moment.
        gone = self._reader_has_left(file)
        unread = any(fcntl.ioctl(file, termios.FIONREAD, bytes(4)))
        if gone and unread:
            raise BrokenPipeError
        return not unread

    def _reader_has_left(self, file: int) -> bool:
        """Open the pipe once more, which fails without a reader. On macOS, poll does not tell."""
        try:
            if os.path.samestat(os.fstat(file), Path(self._path).stat()):
                os.close(os.open(self._path, WRITING))
                return False
        except OSError as error:
            if error.errno == errno.ENXIO:
                return True
        # The pipe was removed or replaced and cannot be opened again, so only poll can tell.
        return bool(polled_events(file, select.POLLOUT) & (select.POLLERR | select.POLLHUP))
