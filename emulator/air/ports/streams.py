"""What the air's loop expects of a stream, whether it is a socket, a file or a pipe."""

import logging
from collections.abc import Callable, Container
from pathlib import Path
from typing import Any

import numpy as np

from twrc.channel.kernels.arrays import Streams
from twrc.channel.kernels.peak import MAX_MAGNITUDE, is_within

log = logging.getLogger(__name__)


class SampleStream:
    """One direction of one node. No method ever waits for the other end.

    label: the stream as the command line names it, such as "--tx a=burst.cf32".
    live: whether a program is at the other end. finite: whether it is a file or a pipe.
    ended: whether nothing more will pass.
    watched: the sockets and file descriptors that the loop should poll, each with its event.
    fault: why the run must not end with status 0, or "".
    on_restart: the stream calls this when it finds that the radio is a new process.
    """

    finite = True

    def __init__(self, label: str, live: bool = True) -> None:
        self.label, self.live = label, live
        self.ended, self.fault = False, ""
        self.watched: list[tuple[Any, int]] = []
        self.on_restart: Callable[[], None] = lambda: None
        self._said: set[str] = set()

    def tend(self) -> None:
        """Look after the connection. This is called many times a second."""

    def forget(self) -> None:
        """Forget the radio's earlier process, and what was on its way to or from it."""

    def close(self) -> None:
        """Release the stream. An output file is completed."""

    def _warn(self, kind: str, problem: str) -> None:
        """Report a problem, unless one of its kind has been reported already."""
        if kind not in self._said:
            self._said.add(kind)
            log.warning("%s: %s", self.label, problem)

    def _fail(self, problem: str) -> None:
        """Report a problem that spoils the run, and end the stream."""
        self._warn("failure", problem)
        self.fault, self.ended, self.watched = self.fault or problem, True, []


class SampleSource(SampleStream):
    """Where a node's samples come from.

    refused: how many samples were replaced by silence.
    broken: whether its connection has ended since the radio last started.
    path: the file that it reads, if any.
    """

    connected, broken, refused = True, False, 0
    path: Path | None = None

    def ask(self, room: int) -> None:
        """Say how many more samples are wanted. It may be 0 or less."""
        raise NotImplementedError

    def read(self, ready: Container[Any]) -> Streams | None:
        """Return new samples as (antenna, sample), given those of `watched` that are ready."""
        raise NotImplementedError

    def tail(self) -> Streams | None:
        """Return the samples that a filter still holds, now that silence follows."""
        return None

    def _cleaned(self, block: Streams) -> Streams:
        """Replace the samples that no kernel could take by silence."""
        if not is_within(block, MAX_MAGNITUDE):
            bad = ~((abs(block.real) <= MAX_MAGNITUDE) & (abs(block.imag) <= MAX_MAGNITUDE))
            block[bad] = 0
            self.refused += int(np.count_nonzero(bad))
            self._warn(
                "values",
                f"some samples are not finite, or are beyond ±{MAX_MAGNITUDE:g}; "
                "silence takes their place",
            )
        return block


class SampleSink(SampleStream):
    """Where the samples go that a node hears.

    asking: whether it wants more. backlog: how many samples it has taken but not yet passed on.
    closed: whether the radio had a connection to it, and now has none.
    sender: the same radio's source, if it has one.
    """

    asking, backlog, clipped, closed = False, 0, 0, False
    sender: SampleSource | None = None

    def listen(self, ready: Container[Any]) -> bool:
        """Handle those of `watched` that are ready. Return whether the radio has asked for more."""
        raise NotImplementedError

    def write(self, block: Streams) -> None:
        """Take samples, as (antenna, sample). The block may be shared, and must not be changed."""
        raise NotImplementedError
