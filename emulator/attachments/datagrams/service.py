"""What UDP and IP share: a queue at the source, and counts of sent and dropped datagrams."""

import contextlib
import logging
import selectors
import socket
import threading
import time
from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Container, Hashable

from twrc.channel.base.errors import TwrcError
from twrc.emulator.attachments.datagrams.flow_queue import Datagram, FlowQueue
from twrc.nodes.link.kinds import Kind, Message
from twrc.nodes.link.policy import OUTAGE_S, Policy
from twrc.nodes.link.service import FlowMessage, Service

log = logging.getLogger(__name__)

MAX_DATAGRAM_BYTES = 2**16
_QUEUE_BYTES = 2**17
_READS_PER_POLL = 256
_POLLS_AT_EXIT = 256
_LOCK_TIMEOUT_S = 0.01
_DROP_TEXTS = {
    "queue_full": "at a full queue",
    "queue_delay": "to keep the queue short",
    "kernel": "by the kernel",
    "expired": "expired",
    "outage": "stale after an outage",
    "lost": "lost on the air",
    "unwanted": "unwanted by the other endpoint",
}


class DatagramService(Service, ABC):
    """Carries datagrams whole, and keeps those of one flow in order.

    The kernel's own buffer is small, so a thread empties it into `_intake` while the node waits or
    computes. Before each batch of slots, the intake moves to the queue. A subclass registers its
    descriptors with `_selector`, and provides `_read`, `_write` and `_kernel_drops`.
    """

    in_flows = True

    def __init__(self, label: str, takes: tuple[Kind, ...]) -> None:
        self.takes, self._label, self._is_ip = takes, label, Kind.IP in takes
        self._queue = FlowQueue(lambda cause: self._drop("out", cause), managed=self._is_ip)
        self._sent = self._received = 0
        self._dropped: Counter[str] = Counter()
        self._unreported: Counter[tuple[str, str]] = Counter()
        self._recalls: list[int] = []
        self._warned: set[str] = set()
        self._by_flow, self._advanced_at = self._is_ip, 0.0
        self._reading = threading.Lock()
        # These datagrams have been read, but have no arrival slot yet.
        self._intake: deque[Datagram] = deque()
        self._bytes_in = self._overflowed = 0  # These are written only under `_reading`.
        self._bytes_out = self._overflows_counted = 0
        self._selector = selectors.DefaultSelector()
        self._stop, self._stopped = socket.socketpair()
        self._selector.register(self._stopped, selectors.EVENT_READ)
        self._reader = threading.Thread(target=self._keep_reading, daemon=True)
        self._reader.start()

    @property
    def waiting(self) -> int:
        return self._queue.size

    def describe(self) -> str:
        """Return a line of text that counts the datagrams so far."""
        self._count_drops()
        causes = ", ".join(f"{count:,} {why}" for why, count in self._dropped.items() if count)
        text = f"{self._label}: {self._sent:,} sent, {self._received:,} received, "
        text += f"{self.drops:,} dropped" + (causes and f" ({causes})")
        queued = len(self._intake) + self._queue.count
        return text + (f", {queued:,} still queued" if queued else "")

    def join(self, policy: Policy) -> None:
        rejoins = hasattr(self, "policy")
        super().join(policy)
        self._by_flow = self._is_ip or policy.loses_datagrams
        self._admit(self._queue.drain(), was_stalled=rejoins or self._is_ip)

    def poll(self) -> None:
        if self._reading.acquire(timeout=_LOCK_TIMEOUT_S):
            try:
                self._fill_intake()
            except OSError as error:
                raise TwrcError(f"{self._label}: {error.strerror}") from None
            finally:
                self._reading.release()
        if self._overflowed != self._overflows_counted:
            self._count_drops()

    def advance(self) -> None:
        self.poll()
        was_stalled = self._is_ip and time.monotonic() - self._advanced_at > OUTAGE_S
        self._admit(self._queue.drain() if was_stalled else [], was_stalled)
        if self._by_flow and self._queue.count:
            self._queue.expire(self.policy)
            self._queue.shed(_QUEUE_BYTES)

    def produce(self) -> Message | None:
        datagram = self._next(())
        return (self.takes[0], datagram.data) if datagram else None

    def take(self, busy: Container[Hashable]) -> FlowMessage | None:
        each = self._next(busy)
        return (
            FlowMessage(each.flow, each.kind, each.prefix + each.data, each.born) if each else None
        )

    def consume(self, kind: Kind, data: bytes) -> None:
        try:
            self._write(kind, data)
            self._received += 1
        except OSError as error:
            self._count_undeliverable(error)

    def refused(self, count: int) -> None:
        self._drop("out", "unwanted", count)

    def missed(self, cause: str) -> None:
        self._drop("in", cause)

    def new_drops(self) -> Counter[tuple[str, str]]:
        drops, self._unreported = self._unreported, Counter()
        return drops

    def new_recalls(self) -> list[int]:
        sizes, self._recalls = self._recalls, []
        return sizes

    def close(self) -> None:
        self._stop.close()
        self._reader.join()
        with contextlib.suppress(OSError):
            for _ in range(_POLLS_AT_EXIT):
                if self._fill_intake():
                    break
        self._selector.close()
        self._stopped.close()
        account = self.describe()
        if self.unconfirmed:
            account += f"; {self.unconfirmed:,} of those sent may not have arrived"
        if self._sent or self._received or self.drops or self._intake or self._queue.count:
            log.warning("%s", account)

    def _admit(self, datagrams: list[Datagram], was_stalled: bool) -> None:
        """Queue these datagrams and those in the intake.

        `was_stalled` says that no slots have passed for a while. Ages in slots then mean nothing,
        so the wall clock decides which datagrams are too old.
        """
        policy, self._advanced_at = self.policy, time.monotonic()
        while self._intake:
            datagrams.append(self._intake.popleft())
            self._bytes_out += datagrams[-1].size
        life_s = OUTAGE_S if policy.ttl_ms is None else policy.ttl_ms / 1000
        ages = was_stalled and (self._is_ip or policy.ttl_ms is not None)
        for datagram in datagrams:
            if ages and self._advanced_at - datagram.read_at > life_s:
                self._drop("out", policy.expiry)
                continue
            datagram.born = policy.slot
            if not self._by_flow:  # Use one queue for each route, whoever the sender is.
                datagram.flow = datagram.prefix[:1]
            self._queue.put(datagram)

    def _next(self, busy: Container[Hashable]) -> Datagram | None:
        datagram = self._queue.take(busy, self.policy) if self._queue.count else None
        self._sent += datagram is not None
        return datagram

    def _keep_reading(self) -> None:
        # An error ends the thread. The next `poll` meets it too, and reports it.
        with contextlib.suppress(OSError):
            while all(key.fileobj is not self._stopped for key, _ in self._selector.select()):
                with self._reading:
                    self._fill_intake()

    def _fill_intake(self) -> bool:
        """Read a limited number of datagrams. Return True if the kernel had none waiting."""
        ready = [key.fd for key, _ in self._selector.select(0) if key.fileobj is not self._stopped]
        for descriptor in ready:
            with contextlib.suppress(BlockingIOError):
                for _ in range(_READS_PER_POLL):
                    datagram = self._read(descriptor)
                    # With a queue for each flow, `shed` makes room in the longest one, so the
                    # queued bytes do not count against a new datagram.
                    queued = 0 if self._by_flow else self._queue.size
                    if self._bytes_in - self._bytes_out + queued < _QUEUE_BYTES:
                        datagram.read_at = time.monotonic()
                        self._intake.append(datagram)
                        self._bytes_in += datagram.size
                    else:
                        self._overflowed += 1
        return not ready

    def _drop(self, way: str, cause: str, count: int = 1, words: str = "") -> None:
        self._dropped[words or _DROP_TEXTS[cause]] += count
        self._unreported[way, cause] += count
        self.drops += count

    def _count_undeliverable(self, error: OSError) -> None:
        self._drop("in", "undeliverable", words=f"undeliverable: {error.strerror}")
        self._warn(f"{self._label} drops datagrams as undeliverable: {error.strerror}")

    def _recall(self, size: int, error: OSError) -> None:
        """Count as undeliverable a datagram that has been counted as received."""
        self._received -= 1
        self._recalls.append(size)
        self._count_undeliverable(error)

    def _warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            log.warning("%s", text)

    def _count_drops(self) -> None:
        overflowed = self._overflowed - self._overflows_counted
        self._overflows_counted += overflowed
        self._drop("out", "queue_full", overflowed)
        self._drop(
            "out", "kernel", max(self._kernel_drops() - self._dropped[_DROP_TEXTS["kernel"]], 0)
        )

    @abstractmethod
    def _kernel_drops(self) -> int:
        """Return how many datagrams the kernel dropped unread, or 0 if it does not say."""

    @abstractmethod
    def _read(self, descriptor: int) -> Datagram:
        """Read one datagram from a descriptor, or raise BlockingIOError if none is waiting."""

    @abstractmethod
    def _write(self, kind: Kind, data: bytes) -> None:
        """Deliver a datagram that crossed the link, or raise OSError if that fails."""
