"""`--tap`: what a receiver hears, as raw complex64 for GNU Radio's ZMQ SUB Source."""

import contextlib
import logging
import selectors
import threading
import time
from typing import Any

import zmq

from twrc.channel.pipeline.medium import Reception
from twrc.channel.pipeline.observer import Observer
from twrc.emulator.attachments.gnuradio.subscriber import Message, Subscriber, frame
from twrc.emulator.attachments.gnuradio.tap_listener import listen

log = logging.getLogger(__name__)

MAX_READERS = 64
_SAMPLE_BYTES = 8
_MESSAGE_SAMPLES = 8192
_POLL_S = 0.02
# `twrc run` waits only 0.7 s for the channel's result, once the nodes have left.
_LINGER_S = 0.4


class Tap(Observer):
    """Publishes what one receiver hears. A slow reader loses samples; nobody waits for it.

    A thread admits readers and works off their backlogs, also while the run is paused.
    """

    def __init__(
        self, role: str, address: str, context: zmq.Context[Any], stack: contextlib.ExitStack
    ) -> None:
        self._role = role
        self.address, self._listener = listen(address, context, stack)
        self._readers: list[Subscriber] = []
        self._heard = self._dropped = 0
        self._connected = False
        self._lock = threading.Lock()
        self._closing_at = float("inf")
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        stack.callback(self.close)

    def heard(self, role: str, reception: Reception) -> None:
        if role != self._role:
            return
        slots = reception.samples
        # A SUB Source dies on a message that is not a whole number of its vectors. With whole
        # slots in every message, any vector length that divides a slot works.
        step = max(_MESSAGE_SAMPLES // slots.shape[1], 1)
        with self._lock:
            self._heard += slots.size
            for start in range(0, len(slots) if self._readers else 0, step):
                body = slots[start : start + step].ravel().data.cast("B")
                message = Message(frame(body), len(body))
                for reader in [one for one in self._readers if one.subscriptions]:
                    if not reader.offer(message):
                        slot = reception.first_slot + start
                        self._lose(message, f"is too slow, and loses samples from slot {slot} on")
                    elif len(reader.backlog) == 1:
                        with contextlib.suppress(OSError):  # The thread meets the error too.
                            reader.write()

    def describe(self) -> dict[str, Any]:
        """Return the tap's part of the result. `dropped` counts samples that any reader lost."""
        with self._lock:
            if self._closing_at == float("inf"):
                self._connected = any(one.subscriptions and one.answers() for one in self._readers)
            return {
                "address": self.address,
                "connected": self._connected,
                "samples": self._heard - self._dropped,
                "dropped": self._dropped,
            }

    def begin_closing(self) -> None:
        """Give the readers a last moment to take their backlogs."""
        self.describe()
        self._closing_at = min(self._closing_at, time.monotonic() + _LINGER_S)

    def close(self) -> None:
        """Wait briefly for the readers to take their backlogs, and count the rest as dropped."""
        self.begin_closing()
        self._thread.join()

    def _serve(self) -> None:
        while time.monotonic() < self._closing_at:
            with selectors.PollSelector() as selector:
                selector.register(self._listener, selectors.EVENT_READ)
                with self._lock:
                    closing = self._closing_at < float("inf")
                    if closing and not any(reader.backlog for reader in self._readers):
                        break
                    for reader in self._readers:
                        writing = selectors.EVENT_WRITE if reader.backlog else 0
                        selector.register(reader.socket, selectors.EVENT_READ | writing, reader)
                ready = selector.select(_POLL_S)
            for key, _ in ready:
                with self._lock:
                    if key.data is None:
                        self._admit()
                    else:
                        self._serve_reader(key.data)
        with self._lock:
            for reader in list(self._readers):
                self._remove(reader, "had not taken all samples when the run ended")

    def _admit(self) -> None:
        with contextlib.suppress(OSError):
            connection, _ = self._listener.accept()
            if len(self._readers) < MAX_READERS:
                self._readers.append(Subscriber(connection))
            else:
                connection.close()

    def _serve_reader(self, reader: Subscriber) -> None:
        try:
            reader.read()
            reader.write()
        except OSError:
            self._remove(reader, "left before it had taken all samples")

    def _remove(self, reader: Subscriber, cause: str) -> None:
        self._readers.remove(reader)
        reader.socket.close()
        for message in reader.backlog:
            self._lose(message, cause)

    def _lose(self, message: Message, cause: str) -> None:
        if message.sample_bytes and not message.lost:
            if not self._dropped:
                log.warning("a reader of %s %s", self.address, cause)
            message.lost = True
            self._dropped += message.sample_bytes // _SAMPLE_BYTES
