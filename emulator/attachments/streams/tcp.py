"""`--tcp` and `--tcp-to`, and the TCP routes of `twrc.Emulator`."""

import contextlib
import errno
import logging
import os
import select
import socket
import struct
from dataclasses import dataclass

from twrc.channel.base.errors import InputError
from twrc.emulator.attachments.places import Place, name_of, resolve
from twrc.emulator.attachments.streams.multiplexer import (
    MAX_CONNECTIONS,
    Multiplexer,
    Reason,
    Stream,
)
from twrc.nodes.link.kinds import Kind

log = logging.getLogger(__name__)

_READ_AHEAD_BYTES = 2**14
_RESET_ON_CLOSE, _FINISH_ON_CLOSE = struct.pack("ii", 1, 0), struct.pack("ii", 0, 0)
_EXPLANATIONS: dict[int, str] = {
    Reason.REFUSED: "the other endpoint's target refused it",
    Reason.UNREACHABLE: "the other endpoint cannot reach its target",
    Reason.NO_TARGET: "the other endpoint has no --tcp-to",
    Reason.TOO_MANY: "the other endpoint has too many",
}
_TOO_OLD = "the other endpoint is too old to carry TCP; upgrade twrc there"


@dataclass(slots=True)
class _Connection:
    """shut: the peer's end of stream has been passed on."""

    socket: socket.socket
    stream: Stream
    connecting: bool = False
    shut: bool = False


class Tcp(Multiplexer):
    """Gives each stream a socket. Route 0 is the command line's; the peer never names a target."""

    def __init__(self, listen: str | None, target: str | None, insecure: bool) -> None:
        super().__init__()
        self._targets = {} if target is None else {0: resolve("TCP", target, insecure)}
        if self._targets and not self._targets[0].address[1]:
            raise InputError(f"--tcp-to {target}: nothing can listen on port 0")
        self._listeners: dict[int, socket.socket] = {}
        self._connections: list[_Connection] = []
        self._total = self._resets = 0
        self._warned: set[str] = set()
        self._label = "TCP" if target is None else f"TCP to {name_of(self._targets[0].address)}"
        if listen is not None:
            family, address = resolve("TCP", listen, insecure)
            try:
                listener = socket.create_server(address, family=family, backlog=socket.SOMAXCONN)
            except OSError as error:
                cause = os.strerror(error.errno or 0)
                raise InputError(f"cannot listen for TCP on {listen}: {cause}") from None
            self.add_route(0, listener)
            self._label = f"TCP {name_of(listener.getsockname())}"

    @property
    def greets(self) -> bool:
        """Always, so that the peer learns of a restart, and resets what it had open."""
        return bool(self._listeners or self._targets)

    def add_route(self, number: int, end: socket.socket | Place) -> None:
        """Take clients on a listening socket, or lead the peer's to a target."""
        if isinstance(end, Place):
            self._targets[number] = end
        else:
            end.setblocking(False)
            self._listeners[number] = end

    def describe(self) -> str:
        """Count the connections so far."""
        # A stream outlives its socket while its last bytes wait for the air.
        unfinished = {*self.streams, *(each.stream.number for each in self._connections)}
        counts = f"{self._total:,} connections, {len(unfinished):,} open"
        return f"{self._label}: {counts}, {self._resets:,} reset"

    def restart(self) -> None:
        super().restart()
        self._warned.clear()

    def unwanted(self, kind: int) -> None:
        if kind == Kind.TCP_CONTROL:
            super().restart()
            self._was_reset(Reason.NO_TARGET)

    def poll(self) -> None:
        if not self.greets:
            return
        if self.peer_is_old:
            self._warn(_TOO_OLD)
            for stream in list(self.streams.values()):
                self._break(stream)
        poller = select.poll()
        for listener in self._listeners.values():
            poller.register(listener, select.POLLIN)
        for each in self._connections:
            reads = not each.stream.ended and len(each.stream.outgoing) < _READ_AHEAD_BYTES
            writes = each.connecting or bool(each.stream.incoming)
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
        """Clients past the limit wait in the listener's backlog."""
        with contextlib.suppress(OSError):
            while self.count(ours=True) < MAX_CONNECTIONS:
                self._adopt(listener.accept()[0], self.open(route))

    def _accepted(self, stream: Stream) -> None:
        if (target := self._targets.get(stream.route)) is None:
            stream.failure = Reason.NO_TARGET
            self._warn("the other endpoint opens TCP connections, but this one has no --tcp-to")
            return
        try:
            connection = self._adopt(socket.socket(target.family), stream)
        except OSError:
            stream.failure = Reason.TOO_MANY
            return
        connection.connecting = True
        if (code := connection.socket.connect_ex(target.address)) not in (0, errno.EINPROGRESS):
            self._fail(connection, code)

    def _adopt(self, opened: socket.socket, stream: Stream) -> _Connection:
        connection = _Connection(opened, stream)
        self._connections.append(connection)
        self._total += 1
        opened.setblocking(False)
        with contextlib.suppress(OSError):  # A client that is gone shows at the first read.
            # Also if this process is killed, a cut stream must not look like a whole one.
            opened.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET_ON_CLOSE)
            opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return connection

    def _serve(self, connection: _Connection, events: int | None) -> bool:
        """Move what can be moved, and return whether the socket is still open."""
        opened, stream = connection.socket, connection.stream
        try:
            if events and stream.failure is None:
                self._move(connection, events)
            passed_on = stream.peer_ended and not (stream.incoming or connection.connecting)
            if passed_on and not connection.shut and stream.failure is None and not stream.broken:
                opened.shutdown(socket.SHUT_WR)
                connection.shut = True
        except OSError as error:
            self._fail(connection, error.errno or 0)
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
        if connection.connecting or events & select.POLLERR:
            if code := opened.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                raise OSError(code, os.strerror(code))
            connection.connecting = False
        with contextlib.suppress(BlockingIOError):
            if events & select.POLLIN:
                stream.outgoing += (data := opened.recv(_READ_AHEAD_BYTES))
                stream.ended = not data
        with contextlib.suppress(BlockingIOError):
            if stream.incoming:
                del stream.incoming[: opened.send(stream.incoming)]
        self.touch(stream)

    def _fail(self, connection: _Connection, code: int) -> None:
        stream = connection.stream
        stream.failure = Reason.ABORTED
        if connection.connecting and code not in (errno.ECONNRESET, errno.EPIPE):
            stream.failure = Reason.REFUSED if code == errno.ECONNREFUSED else Reason.UNREACHABLE
            target = name_of(self._targets[stream.route].address)
            self._warn(f"cannot connect to {target}: {os.strerror(code)}")
        elif not stream.ended:
            with contextlib.suppress(OSError):  # Its last words may say why.
                stream.outgoing += connection.socket.recv(stream.credit)
        self.touch(stream)

    def _was_reset(self, reason: int) -> None:
        if reason in _EXPLANATIONS:
            self._warn(f"a TCP connection was reset: {_EXPLANATIONS[reason]}")

    def _warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            log.warning("%s", text)
