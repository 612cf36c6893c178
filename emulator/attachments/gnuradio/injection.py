"""`--inject`: the complex64 of GNU Radio's ZMQ PUSH Sink, added to what a receiver hears."""

import contextlib
import logging
import time
from typing import Any

import numpy as np
import zmq

from twrc.channel.pipeline.medium import Reception
from twrc.channel.pipeline.observer import Observer
from twrc.channel.topology import NAMES
from twrc.channel.transport.attempt import Attempt
from twrc.channel.wire.messages import MAX_AMPLITUDE
from twrc.emulator.attachments.gnuradio.tag_header import has_header, header_bytes

log = logging.getLogger(__name__)

_SAMPLE = np.dtype("<c8")

# This is well under the one second after which nodes consider a silent channel lost.
_INPUT_TIMEOUT_S = 0.5
_POLL_S = 0.025


class Input(Observer):
    """Adds a flowgraph's stream to what one receiver hears, sample by sample.

    The run takes samples only as it needs them, which paces the flowgraph. It also waits for them,
    so that the signal has no gaps. After a wait has timed out, the run stops waiting until samples
    arrive again.
    """

    def __init__(
        self, role: str, address: str, context: zmq.Context[Any], stack: contextlib.ExitStack
    ) -> None:
        self._role = role
        self._address = address
        self._context = context
        self._attempt = Attempt(address, context, zmq.PULL)
        stack.callback(lambda: self._attempt.close())
        self._last_heard: Attempt | None = None
        self._tagged = False
        self._unused = bytearray()
        self._flowing = True
        self._counts = {"samples": 0, "missing": 0, "refused": 0, "breaks": 0}

    def heard(self, role: str, reception: Reception) -> None:
        if role != self._role:
            return
        wanted = reception.samples.size
        signal = self._take(wanted)
        parts = signal.view(np.float32).reshape(-1, 2)
        unfit = ~(np.abs(parts) <= MAX_AMPLITUDE).all(axis=1)
        signal[unfit] = 0
        reception.samples.reshape(-1)[: len(signal)] += signal
        refused = int(np.count_nonzero(unfit))
        if refused and not self._counts["refused"]:
            log.warning(
                "%s sends samples that are not finite or exceed %g; they are left out. "
                "Its sink must be complex",
                self._address,
                MAX_AMPLITUDE,
            )
        if len(signal) < wanted and not self._counts["missing"]:
            log.warning(
                "no samples come from %s; %s goes on without them from slot %d until they do",
                self._address,
                NAMES[role],
                reception.first_slot + len(signal) // reception.samples.shape[1],
            )
        self._counts["samples"] += len(signal) - refused
        self._counts["refused"] += refused
        self._counts["missing"] += wanted - len(signal)

    def describe(self) -> dict[str, Any]:
        """Return the input's part of the result."""
        self._reconnect()  # A paused run calls only this method, so reconnect here too.
        return {"address": self._address, **self._counts}

    def _take(self, count: int) -> Any:
        """Return up to `count` samples. A message may have any length, and end within a sample."""
        size, began = count * _SAMPLE.itemsize, time.monotonic()
        while len(self._unused) < size:
            left_s = began + _INPUT_TIMEOUT_S - time.monotonic()
            if left_s <= 0:
                break
            if self._attempt.socket.poll(int(1000 * min(left_s, _POLL_S)) if self._flowing else 0):
                self._keep(self._attempt.socket.recv())
                continue
            self._reconnect()
            if not self._flowing:
                break
        self._flowing = len(self._unused) >= size
        size = min(size, len(self._unused) // _SAMPLE.itemsize * _SAMPLE.itemsize)
        signal = np.frombuffer(self._unused[:size], _SAMPLE)
        del self._unused[:size]
        return signal

    def _reconnect(self) -> None:
        """Connect again, if the connection has ended and its messages have all been taken."""
        old = self._attempt
        if old.socket.closed or old.has_just_ended():
            return
        if old.over and not old.socket.poll(0):
            old.close()
            self._attempt = Attempt(self._address, self._context, zmq.PULL)

    def _keep(self, message: bytes) -> None:
        """Keep a message's samples. A connection's first message shows whether it passes tags."""
        if not message:
            return
        if self._last_heard is not self._attempt:
            if self._last_heard:
                if not self._counts["breaks"]:
                    log.warning("the signal from %s goes on over a new connection", self._address)
                self._counts["breaks"] += 1
            self._last_heard, self._tagged = self._attempt, has_header(message)
            if part := len(self._unused) % _SAMPLE.itemsize:
                del self._unused[-part:]
                self._counts["refused"] += 1
        start = header_bytes(message) if self._tagged else 0
        if start is None or (self._tagged and (len(message) - start) % _SAMPLE.itemsize):
            if not self._counts["refused"]:
                log.warning(
                    "%s sends messages whose tags cannot be told from their samples; they are "
                    "left out. Its sink must be complex; turn Pass Tags off",
                    self._address,
                )
            self._counts["refused"] += len(message) // _SAMPLE.itemsize
        else:
            self._unused += memoryview(message)[start:]
