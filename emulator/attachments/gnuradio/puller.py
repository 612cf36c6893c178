"""The connection to a flowgraph's ZMQ PUSH Sink."""

import time
import uuid
from typing import Any

import zmq

from twrc.channel.transport.address import connect
from twrc.channel.transport.sockets import Socket, open_socket

MAX_MESSAGE_BYTES = 2**26
_RETRY_S = 0.1
_NEVER_MS = 2**30


class Puller:
    """A PULL socket that is replaced when its connection ends.

    ZeroMQ would connect again by itself, but then nothing tells where one connection's messages
    end and the next one's begin.

    attempt: the number of the connection from which the last message came.
    """

    _socket: Socket
    _monitor: Socket
    _retry_at: float | None

    def __init__(self, address: str, context: zmq.Context[Any]) -> None:
        self._address = address
        self._context = context
        self.attempt = 0
        self._open()

    def receive(self, timeout_s: float) -> bytes | None:
        """Return the next message, or None if none comes in time."""
        deadline = time.monotonic() + timeout_s
        while True:
            left_s = max(deadline - time.monotonic(), 0)
            if self._socket.poll(int(1000 * min(left_s, _RETRY_S / 4))):
                return self._socket.recv()
            self.tend()
            if not left_s:
                return None

    def tend(self) -> None:
        """Connect again, if the connection has ended and its messages have all been taken."""
        if self._socket.closed:
            return
        if self._retry_at is None:
            if self._monitor.poll(0):
                self._retry_at = time.monotonic() + _RETRY_S
        elif time.monotonic() >= self._retry_at and not self._socket.poll(0):
            self.close()
            self._open()

    def close(self) -> None:
        """Close the sockets."""
        if not self._socket.closed:
            self._socket.disable_monitor()
            self._monitor.close(0)
            self._socket.close()

    def _open(self) -> None:
        self.attempt += 1
        self._retry_at = None
        socket = self._socket = open_socket(self._context, zmq.PULL)
        socket.maxmsgsize, socket.rcvhwm = MAX_MESSAGE_BYTES, 8
        socket.reconnect_ivl, socket.connect_timeout = _NEVER_MS, 2000
        # This end never sends, so only TCP keepalives find that the other machine has lost power.
        # ZeroMQ's heartbeats would not do: their answers wait behind samples in a paused run.
        socket.tcp_keepalive, socket.tcp_keepalive_cnt = 1, 5
        socket.tcp_keepalive_idle = socket.tcp_keepalive_intvl = 1
        ends = zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED
        self._monitor = socket.get_monitor_socket(ends, f"inproc://{uuid.uuid4()}")
        try:
            connect(socket, self._address)
        except BaseException:
            self.close()
            raise
