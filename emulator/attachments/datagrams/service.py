"""What UDP and IP share: a queue at the source, and an account of every datagram."""

import contextlib
import logging
import selectors
import socket
import threading
from abc import ABC, abstractmethod
from collections import Counter, deque

from twrc.channel.base.errors import TwrcError
from twrc.nodes.link.exchange import Kind, Message, Service

log = logging.getLogger(__name__)

MAX_DATAGRAM_BYTES = 2**16
_READS_PER_POLL = 256
_POLLS_AT_EXIT = 256
_OVERHEAD_BYTES = 4
_LOCK_PATIENCE_S = 0.01


class DatagramService(Service, ABC):
    """Carries datagrams whole and in order. Those that find the queue full are dropped.

    The kernel's own buffer is small, so a thread empties it while the node waits or computes.
    """

    def __init__(self, label: str, kind: Kind, queue_bytes: int, descriptors: list[int]) -> None:
        self.takes = (kind,)
        self._label, self._queue_bytes, self._descriptors = label, queue_bytes, descriptors
        self._queue: deque[bytes] = deque()
        self._sent = self._received = self._bytes_out = 0
        self._dropped: Counter[str] = Counter()
        self._reading = threading.Lock()
        self._bytes_in = self._overflowed = 0  # Written only under that lock
        self._stop, stopped = socket.socketpair()
        self._reader = threading.Thread(target=self._keep_reading, args=[stopped], daemon=True)
        self._reader.start()

    def describe(self) -> str:
        """Count the datagrams so far."""
        self._count_drops()
        causes = ", ".join(f"{count:,} {why}" for why, count in self._dropped.items() if count)
        text = f"{self._label}: {self._sent:,} sent, {self._received:,} received, "
        text += f"{self.drops:,} dropped" + (causes and f" ({causes})")
        return text + (f", {len(self._queue):,} still queued" if self._queue else "")

    def poll(self) -> None:
        if self._reading.acquire(timeout=_LOCK_PATIENCE_S):
            try:
                self._fill_queue()
            except OSError as error:
                raise TwrcError(f"{self._label}: {error.strerror}") from None
            finally:
                self._reading.release()
        if self._overflowed != self._dropped["at a full queue"]:
            self._count_drops()

    def produce(self) -> Message | None:
        if not self._queue:
            return None
        self._bytes_out += len(self._queue[0]) + _OVERHEAD_BYTES
        self._sent += 1
        return self.takes[0], self._queue.popleft()

    def consume(self, kind: Kind, data: bytes) -> None:
        try:
            self._write(data)
            self._received += 1
        except OSError as error:
            self._drop(f"undeliverable: {error.strerror}", 1)

    def refused(self, count: int) -> None:
        self._drop("unwanted by the other endpoint", count)

    def close(self) -> None:
        self._stop.close()
        self._reader.join()
        with contextlib.suppress(OSError):
            for _ in range(_POLLS_AT_EXIT):
                if self._fill_queue():
                    break
        account = self.describe()
        if self.unconfirmed:
            account += f"; {self.unconfirmed:,} of those sent may not have arrived"
        if self._sent or self._received or self.drops or self._queue:
            log.warning("%s", account)

    def _keep_reading(self, stopped: socket.socket) -> None:
        # An error ends the thread. The next `poll` meets it too, and reports it.
        with stopped, selectors.DefaultSelector() as selector, contextlib.suppress(OSError):
            for source in (stopped.fileno(), *self._descriptors):
                selector.register(source, selectors.EVENT_READ)
            while all(key.fd != stopped.fileno() for key, _ in selector.select()):
                with self._reading:
                    self._fill_queue()

    def _fill_queue(self) -> bool:
        """Read for a while. Return whether the kernel has no more."""
        emptied = 0
        for descriptor in self._descriptors:
            try:
                for _ in range(_READS_PER_POLL):
                    datagram = self._read(descriptor)
                    if self._bytes_in - self._bytes_out < self._queue_bytes:
                        self._queue.append(datagram)
                        self._bytes_in += len(datagram) + _OVERHEAD_BYTES
                    else:
                        self._overflowed += 1
            except BlockingIOError:
                emptied += 1
        return emptied == len(self._descriptors)

    def _drop(self, why: str, count: int) -> None:
        self._dropped[why] += count
        self.drops += count

    def _count_drops(self) -> None:
        totals = {"at a full queue": self._overflowed, "by the kernel": self._kernel_drops()}
        for why, total in totals.items():
            self._drop(why, max(total - self._dropped[why], 0))

    @abstractmethod
    def _kernel_drops(self) -> int:
        """Return how many the kernel dropped before they could be read, or 0 if it does not say."""

    @abstractmethod
    def _read(self, descriptor: int) -> bytes: ...

    @abstractmethod
    def _write(self, datagram: bytes) -> None: ...
