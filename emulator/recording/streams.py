"""Streams to and from GNU Radio's ZMQ blocks: raw complex64, with no header."""

import contextlib
import logging
import time
from typing import Any

import numpy as np
import zmq

from twrc.channel.air.medium import Reception
from twrc.channel.messages import MAX_AMPLITUDE, NAMES
from twrc.channel.net.address import bound, connect
from twrc.channel.net.sockets import open_socket
from twrc.channel.pipeline import Observer

log = logging.getLogger(__name__)

_SAMPLE = np.dtype("<c8")

# A tap holds up to 64 MiB for each flowgraph, and then drops and counts.
_TAP_MESSAGE_SAMPLES = 8192
_TAP_MESSAGES = 1024
_TAP_LINGER_MS = 500

MAX_INPUT_BYTES = 2**26
# Well under the second after which nodes take a silent channel for lost.
_INPUT_PATIENCE_S = 0.5


class Tap(Observer):
    """Publishes what one receiver hears. A slow flowgraph loses samples; the run never waits."""

    def __init__(
        self, role: str, address: str, context: zmq.Context[Any], stack: contextlib.ExitStack
    ) -> None:
        self._role = role
        # XPUB is PUB to its peers, and also tells whether anyone listens.
        self._socket = stack.enter_context(open_socket(context, zmq.XPUB))
        self._socket.sndhwm, self._socket.linger = _TAP_MESSAGES, _TAP_LINGER_MS
        self._socket.maxmsgsize = 1024
        self._socket.setsockopt(zmq.XPUB_NODROP, 1)  # A full queue is an error, and not silence.
        self.address = stack.enter_context(bound(self._socket, address))
        self._connected = False
        self._counts = {"samples": 0, "dropped": 0}

    def heard(self, role: str, reception: Reception) -> None:
        if role != self._role:
            return
        samples = reception.samples.ravel()
        for start in range(0, len(samples), _TAP_MESSAGE_SAMPLES):
            message = samples[start : start + _TAP_MESSAGE_SAMPLES]
            try:
                self._socket.send(message.data, zmq.DONTWAIT)
                self._counts["samples"] += len(message)
            except zmq.Again:
                if not self._counts["dropped"]:
                    log.warning(
                        "the reader of %s is too slow, and loses samples from slot %d on",
                        self.address,
                        reception.first_slot + start // reception.samples.shape[1],
                    )
                self._counts["dropped"] += len(message)

    def describe(self) -> dict[str, Any]:
        """Return the tap's part of the result."""
        for _ in range(64):
            if self._socket.closed or not self._socket.poll(0):
                break
            self._connected = self._socket.recv().startswith(b"\x01")
        return {"address": self.address, "connected": self._connected, **self._counts}


class Input(Observer):
    """Adds a flowgraph's stream to what one receiver hears, sample after sample.

    The run takes samples as it needs them, which paces the flowgraph, and waits for them, which
    keeps the signal whole. Once a wait has been in vain it waits no more, until samples are back.
    """

    def __init__(
        self, role: str, address: str, context: zmq.Context[Any], stack: contextlib.ExitStack
    ) -> None:
        self._role = role
        self._address = address
        self._socket = stack.enter_context(open_socket(context, zmq.PULL))
        self._socket.maxmsgsize, self._socket.rcvhwm = MAX_INPUT_BYTES, 8
        connect(self._socket, address)
        self._unused = bytearray()
        self._flowing = True
        self._counts = {"samples": 0, "missing": 0, "refused": 0}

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
                "Its sink must be complex, and pass no tags",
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
        return {"address": self._address, **self._counts}

    def _take(self, count: int) -> Any:
        """Return up to `count` samples. A message may have any length, and end within a sample."""
        size, began = count * _SAMPLE.itemsize, time.monotonic()
        while len(self._unused) < size:
            left_s = began + _INPUT_PATIENCE_S - time.monotonic()
            if left_s <= 0 or not self._socket.poll(int(left_s * 1000) if self._flowing else 0):
                break
            self._unused += self._socket.recv()
        self._flowing = len(self._unused) >= size
        size = min(size, len(self._unused) // _SAMPLE.itemsize * _SAMPLE.itemsize)
        signal = np.frombuffer(self._unused[:size], _SAMPLE)
        del self._unused[:size]
        return signal
