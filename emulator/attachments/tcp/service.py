"""`--tcp` and `--tcp-to`, and the TCP routes of `twrc.Emulator`."""

import contextlib
import errno
import logging
import os
import select
import socket
import struct
from collections.abc import Collection
from dataclasses import dataclass

from twrc.channel.base.errors import InputError
from twrc.emulator.attachments.addresses import SocketAddress, name_all, name_of, resolve
from twrc.emulator.attachments.descriptors import descriptors_are_short, polled_events
from twrc.emulator.attachments.tcp.dialing import Dial
from twrc.emulator.attachments.tcp.multiplexer import (
    MAX_CONNECTIONS,
    MAX_STREAMS,
    Multiplexer,
    Reason,
    Stream,
)
from twrc.nodes.link.kinds import Kind
from twrc.nodes.link.policy import Policy

log = logging.getLogger(__name__)

# This limit includes half-closed connections. It is below the 256 that an older peer accepts.
MAX_PER_ROUTE = 224
_SPARE_DESCRIPTORS = 16
# A half-closed connection is reset to make room after it has been quiet for this emulated time.
# The time is longer on a busy link, where its answer may just be queued behind other data.
_QUIET_MS, _QUIET_ON_A_BUSY_LINK_MS = 10_000, 300_000
_RESET_ON_CLOSE, _FINISH_ON_CLOSE = struct.pack("ii", 1, 0), struct.pack("ii", 0, 0)
_EXPLANATIONS: dict[int, str] = {
    Reason.REFUSED: "the other endpoint's target refused it",
    Reason.UNREACHABLE: "the other endpoint cannot reach its target",
    Reason.NO_TARGET: "the other endpoint has no --tcp-to",
    Reason.TOO_MANY: "the other endpoint has too many",
}
_NO_SOCKETS = "`ulimit -n` allows no more sockets"
_TOO_OLD = "the other endpoint is too old to carry TCP; upgrade twrc there"


@dataclass(slots=True)
class _Connection:
    """A stream and its socket.

    dial: the attempts to connect, or None once the socket is connected.
    shut: whether the peer's end of stream has been passed on to the socket.
    active_slot: the last slot in which the socket had something to read or write.
    """

    socket: socket.socket
    stream: Stream
    dial: Dial | None = None
    shut: bool = False
    active_slot: int = 0


class Tcp(Multiplexer):
    """Connects each stream of the multiplexer to a TCP socket.

    Route 0 is the one that the command line sets up. The peer names only a route's number, so it
    cannot make this endpoint connect to an address of its own choice.
    """

    def __init__(self, listen: str | None, target: str | None, insecure: bool) -> None:
        super().__init__()
        self._targets = {} if target is None else {0: resolve("TCP", target, insecure)}
        if self._targets and not self._targets[0][0].address[1]:
            raise InputError(f"--tcp-to {target}: nothing can listen on port 0")
        self._listeners: dict[int, socket.socket] = {}
        self._connections: list[_Connection] = []
        self._total = self._resets = 0
        self._warned: set[str] = set()
        self._label = "TCP" if target is None else f"TCP to {name_of(self._targets[0][0].address)}"
        if listen is not None:
            family, address = resolve("TCP", listen, insecure)[0]
            try:
                listener = socket.create_server(address, family=family, backlog=socket.SOMAXCONN)
            except OSError as error:
                cause = os.strerror(error.errno or 0)
                raise InputError(f"cannot listen for TCP on {listen}: {cause}") from None
            self.add_route(0, listener)
            self._label = f"TCP {name_of(listener.getsockname())}"

    @property
    def needs_session(self) -> bool:
        """True if there is a route, so that the peer learns of a restart and resets its streams."""
        return bool(self._listeners or self._targets)

    @property
    def _slot(self) -> int:
        """The present slot. Clients are also accepted before a run begins."""
        return self.policy.slot if hasattr(self, "policy") else 0

    def add_route(self, number: int, end: socket.socket | list[SocketAddress]) -> None:
        """Add a route, given the listening socket for local clients or its target's addresses."""
        if isinstance(end, list):
            self._targets[number] = end
        else:
            end.setblocking(False)
            self._listeners[number] = end

    def describe(self) -> str:
        """Return a line of text that counts the connections so far."""
        # A stream outlives its socket while its last bytes wait for the air.
        unfinished = {*self.streams, *(each.stream.number for each in self._connections)}
        counts = f"{self._total:,} connections, {len(unfinished):,} open"
        return f"{self._label}: {counts}, {self._resets:,} reset"

    def restart(self) -> None:
        super().restart()
        self._warned.clear()

    @property
    def _read_ahead_bytes(self) -> int:
        return self.window_bytes // 4

    def join(self, policy: Policy) -> None:
        super().join(policy)
        for each in self._connections:  # A new run counts its slots afresh.
            each.active_slot = policy.slot

    def unwanted(self, kind: int) -> None:
        if kind == Kind.TCP_CONTROL:
            super().restart()
            self._was_reset(Reason.NO_TARGET)

    def poll(self) -> None:
        if not self.needs_session:
            return
        if self.peer_is_old:
            self._warn(_TOO_OLD)
            for stream in list(self.streams.values()):
                self._break(stream)
        poller = select.poll()
        for listener in self._listeners.values():
            poller.register(listener, select.POLLIN)
        for each in self._connections:
            reads = not each.stream.ended and len(each.stream.outgoing) < self._read_ahead_bytes
            writes = each.dial is not None or bool(each.stream.incoming)
            poller.register(each.socket, reads * select.POLLIN | writes * select.POLLOUT)
        events = dict(poller.poll(0))
        self._connections = [
            each
            for each in self._connections
            if self._serve(each, events.get(each.socket.fileno()))
        ]
        for route, listener in self._listeners.items():
            if listener.fileno() in events:
                self._accept(listener, route)

    def close(self) -> None:
        for each in (*self._listeners.values(), *(each.socket for each in self._connections)):
            each.close()
        if self._total:
            log.warning("%s", self.describe())

    def _accept(self, listener: socket.socket, route: int) -> None:
        """Take the waiting clients. Those past a limit stay in the listener's backlog."""
        with contextlib.suppress(OSError):
            while polled_events(listener.fileno(), select.POLLIN):
                if limit := self._make_room(route):
                    self._warn(f"clients of TCP {name_of(listener.getsockname())} wait: {limit}")
                    return
                self._adopt(listener.accept()[0], self.open(route))

    def _make_room(self, route: int) -> str:
        """Return the limit that keeps a route's next client waiting, or "" if there is none.

        Where it would help, this also resets abandoned connections, to make room for a later try.
        """
        ours = [each for each in self.streams.values() if each.number % 2 == 0]
        on_route = [each for each in ours if each.route == route]
        if sum(not each.half_closed for each in on_route) >= MAX_CONNECTIONS:
            return f"it has {MAX_CONNECTIONS} open connections, which is the limit"
        if len(on_route) >= MAX_PER_ROUTE:
            self._reset_abandoned(on_route)
            return f"it has {MAX_PER_ROUTE} open or half-closed connections, which is the limit"
        if len(ours) >= MAX_STREAMS:
            self._reset_abandoned(ours)
            return f"the link carries {MAX_STREAMS:,} connections, which is the limit"
        if descriptors_are_short(_SPARE_DESCRIPTORS):
            self._reset_abandoned(ours)
            return _NO_SOCKETS
        return ""

    def _reset_abandoned(self, streams: Collection[Stream]) -> None:
        """Reset those of the streams that are half-closed, and have long been quiet."""
        if not self._connections or not hasattr(self, "policy"):
            return

        def quiet_ms(since_slot: int) -> float:
            return (self._slot - since_slot - 2 * self.policy.delay_slots) * self.policy.slot_ms

        is_idle = quiet_ms(max(each.active_slot for each in self._connections)) >= _QUIET_MS
        timeout_ms = _QUIET_MS if is_idle else _QUIET_ON_A_BUSY_LINK_MS
        for each in self._connections:
            stream = each.stream
            if (
                quiet_ms(each.active_slot) >= timeout_ms
                and stream.half_closed
                and stream in streams
            ):
                stream.failure = Reason.ABORTED
                self.touch(stream)
                self._warn("resetting TCP connections that are half-closed and quiet, to make room")

    def _accepted(self, stream: Stream) -> None:
        if (places := self._targets.get(stream.route)) is None:
            stream.failure = Reason.NO_TARGET
            self._warn("the other endpoint opens TCP connections, but this one has no --tcp-to")
        elif descriptors_are_short(_SPARE_DESCRIPTORS):
            stream.failure = Reason.TOO_MANY
            self._warn(f"refusing the other endpoint's TCP connections: {_NO_SOCKETS}")
        else:
            dial = Dial(places)
            try:
                self._adopt(dial.attempt(), stream, dial)
            except OSError as error:
                self._total, self._resets = self._total + 1, self._resets + 1
                self._fail_to_connect(stream, error)

    def _adopt(self, opened: socket.socket, stream: Stream, dial: Dial | None = None) -> None:
        self._connections.append(_Connection(_prepared(opened), stream, dial, False, self._slot))
        self._total += 1

    def _follow_dial(self, connection: _Connection, dial: Dial, events: int | None) -> None:
        """Note that a socket has connected, or go on to the target's next address."""
        if not events and not dial.is_overdue:
            return
        code = _take_error(connection.socket) if events else errno.ETIMEDOUT
        if code in (0, errno.ECONNRESET, errno.EPIPE):
            connection.dial = None
            dial.succeed()
            if code:  # The server took the connection, and reset it at once.
                self._abort(connection)
            return
        connection.socket.close()
        try:
            connection.socket = _prepared(dial.attempt(code))
        except OSError as error:
            self._fail_to_connect(connection.stream, error)

    def _serve(self, connection: _Connection, events: int | None) -> bool:
        """Move data between a socket and its stream. Return whether the socket is still open."""
        stream = connection.stream
        if connection.dial and stream.failure is None and not stream.broken:
            self._follow_dial(connection, connection.dial, events)
        opened = connection.socket
        try:
            if events and stream.failure is None and not connection.dial:
                self._move(connection, events)
            passed_on = stream.peer_ended and not (stream.incoming or connection.dial)
            if passed_on and not connection.shut and stream.failure is None and not stream.broken:
                opened.shutdown(socket.SHUT_WR)
                connection.shut = True
        except OSError:
            self._abort(connection)
        if connection.shut and stream.ended and stream.failure is None:
            with contextlib.suppress(OSError):
                opened.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _FINISH_ON_CLOSE)
        elif stream.broken or stream.failure is not None:
            self._resets += 1
        else:
            return True
        opened.close()
        return False

    def _move(self, connection: _Connection, events: int) -> None:
        opened, stream = connection.socket, connection.stream
        if events & select.POLLERR and (code := _take_error(opened)):
            raise OSError(code, os.strerror(code))
        if events & (select.POLLIN | select.POLLOUT):
            connection.active_slot = self._slot
        with contextlib.suppress(BlockingIOError):
            if events & select.POLLIN:
                stream.outgoing += (data := opened.recv(self._read_ahead_bytes))
                stream.ended = not data
        with contextlib.suppress(BlockingIOError):
            if stream.incoming:
                del stream.incoming[: opened.send(stream.incoming)]
        self.touch(stream)

    def _abort(self, connection: _Connection) -> None:
        stream = connection.stream
        stream.failure = Reason.ABORTED
        if not stream.ended:
            # Pass on the last bytes that the program sent, which may explain the failure.
            with contextlib.suppress(OSError):
                stream.outgoing += connection.socket.recv(stream.credit)
        self.touch(stream)

    def _fail_to_connect(self, stream: Stream, error: OSError) -> None:
        stream.failure = Reason.REFUSED if error.errno == errno.ECONNREFUSED else Reason.UNREACHABLE
        self._warn(f"cannot connect to {name_all(self._targets[stream.route])}: {error.strerror}")
        self.touch(stream)

    def _was_reset(self, reason: int) -> None:
        if reason == Reason.TOO_MANY:
            self._reset_abandoned(list(self.streams.values()))
        if reason in _EXPLANATIONS:
            self._warn(f"a TCP connection was reset: {_EXPLANATIONS[reason]}")

    def _warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            log.warning("%s", text)


def _prepared(opened: socket.socket) -> socket.socket:
    opened.setblocking(False)
    with contextlib.suppress(OSError):  # A client that is gone shows at the first read.
        # Closing sends a reset, even if this process is killed, so that a stream that was cut short
        # never looks complete.
        opened.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET_ON_CLOSE)
        opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return opened


def _take_error(opened: socket.socket) -> int:
    return opened.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
