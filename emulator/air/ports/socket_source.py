"""Asking a radio's REP sockets for the samples that it sends.

A REQ socket is stuck for good when its peer dies between a request and its reply. A DEALER speaks
the same convention, and can simply be replaced.
"""

from collections.abc import Container
from typing import Any

import numpy as np
import zmq

from twrc.channel.air.sample_queue import SampleQueue
from twrc.channel.kernels.arrays import Streams
from twrc.channel.transport.attempt import MAX_MESSAGE_BYTES, Attempt
from twrc.channel.transport.sockets import receive_parts, send_parts
from twrc.emulator.air.ports.streams import SampleSource
from twrc.emulator.attachments.gnuradio.tag_header import has_header, header_bytes

# srsRAN ignores the request. GNU Radio sends all that it has if the request is under four bytes.
_REQUEST = b"", b"\xff"
# A shorter reply lies anywhere in a shared buffer of this size, and would keep all of it alive.
_SHARED_BUFFER_BYTES = 8192


class _Dealer(Attempt):
    """One attempt to connect to one antenna's port. `asked` is set while a request is open."""

    asked = False

    def __init__(self, address: str, context: zmq.Context[Any]) -> None:
        super().__init__(address, context, zmq.DEALER)


class SocketSource(SampleSource):
    """Keeps one request open at each antenna's port, for as long as there is room."""

    finite, connected = False, False

    def __init__(self, label: str, addresses: list[str], context: zmq.Context[Any]) -> None:
        super().__init__(label)
        self._context, self._dealers = context, list[_Dealer]()
        try:
            self._dealers.extend(_Dealer(address, context) for address in addresses)
        except BaseException:
            self.close()
            raise
        self._watch()
        self.forget()

    def forget(self) -> None:
        self.broken = False
        # The antennas' replies may differ in length, so each waits here for the others.
        self._queues = [SampleQueue() for _ in self._dealers]
        self._counts, self._passed = [0] * len(self._dealers), 0

    def ask(self, room: int) -> None:
        for antenna, dealer in enumerate(self._dealers):
            if not dealer.asked and self._counts[antenna] - self._passed < room:
                dealer.asked = send_parts(dealer.socket, _REQUEST)

    def read(self, ready: Container[Any]) -> Streams | None:
        for antenna, dealer in enumerate(self._dealers):
            if dealer.socket in ready and (block := self._reply(dealer)) is not None:
                if self.broken and not dealer.ended_at:
                    self.on_restart()
                if len(self._dealers) == 1 and self._counts[0] == self._passed:
                    return block
                self._keep(antenna, block)
        if not (count := min(self._counts) - self._passed):
            return None
        rows = [queue.read(self._passed, count) for queue in self._queues]
        self._passed += count
        for queue in self._queues:
            queue.forget(self._passed)
        return np.vstack([row for row in rows if row is not None])

    def tend(self) -> None:
        for antenna, dealer in enumerate(self._dealers):
            if dealer.has_just_ended():
                if (last := self._reply(dealer)) is not None:
                    self._keep(antenna, last)
                self.broken |= dealer.greeted
            elif dealer.over:
                self._explain_end(dealer)
                dealer.close()
                self._dealers[antenna] = _Dealer(dealer.address, self._context)
                self._watch()
        self.connected = all(dealer.greeted and not dealer.ended_at for dealer in self._dealers)

    def close(self) -> None:
        for dealer in self._dealers:
            dealer.close()

    def _watch(self) -> None:
        self.watched = [(dealer.socket, int(zmq.POLLIN)) for dealer in self._dealers]

    def _keep(self, antenna: int, block: Streams) -> None:
        self._queues[antenna].add(self._counts[antenna], block)
        self._counts[antenna] += block.shape[1]

    def _explain_end(self, dealer: _Dealer) -> None:
        """ZeroMQ plans another attempt after a lost connection, but not after one that it cut."""
        if dealer.trouble:
            self._warn("host", dealer.trouble)
        elif dealer.greeted and not dealer.events & zmq.EVENT_CONNECT_RETRIED:
            limit = f"{MAX_MESSAGE_BYTES >> 20} MiB"
            self._warn("size", f"a reply is larger than the limit of {limit}, and is left out")
        elif not dealer.greeted and dealer.events & zmq.EVENT_DISCONNECTED:
            self._warn("type", f"what listens at {dealer.address} does not answer as a REP socket")

    def _reply(self, dealer: _Dealer) -> Streams | None:
        """Return the samples of the next reply as (1, sample), or None if there are none."""
        if not (parts := receive_parts(dealer.socket)):
            return None
        dealer.asked, size = False, len(parts[-1])
        if len(parts) != 2 or len(parts[0]):
            self._warn("parts", "a reply has several parts, or is no reply; it is left out")
            return None
        if size == 1 and parts[1].bytes == _REQUEST[1]:
            # TCP has connected the socket to itself, because nothing listens at that port yet.
            dealer.asked, dealer.events = True, int(zmq.EVENT_CONNECT_RETRIED)
            return None
        start = 0
        if has_header(parts[1].buffer):
            if (tags_end := header_bytes(parts[1].buffer)) is None:
                self._warn("unread tags", "a reply with odd tags is left out; turn Pass Tags off")
                return None
            self._warn("tags", "its sink has Pass Tags on; the tags are dropped, the samples kept")
            start, size = tags_end, size - tags_end
        if size % 8:
            self._warn(
                "length",
                f"a reply of {size:,} bytes is no whole number of samples, so silence takes its "
                "place; the radio should send complex64",
            )
            self.refused += size // 8
            return np.zeros((1, size // 8), np.complex64) if size > 8 else None
        if not size:
            return None
        # As the array's base, the message can be passed on without a copy.
        message: Any = bytearray(parts[1].buffer[start:]) if start else parts[1]
        block: Streams = np.ndarray((1, size // 8), np.complex64, message)
        return self._cleaned(block.copy() if size <= _SHARED_BUFFER_BYTES else block)
