"""A socket that connects once, to a program that speaks ZeroMQ but not twrc's wire protocol."""

import time
import uuid
from typing import Any

import zmq
from zmq.utils.monitor import recv_monitor_message

from twrc.channel.transport.address import connect
from twrc.channel.transport.sockets import Socket, open_socket

MAX_MESSAGE_BYTES = 2**26

_RETRY_S = 0.05
_NEVER_MS = 2**30
_EVENTS = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED


class Attempt:
    """One attempt to connect. Its owner replaces it with a new one when it is over.

    ZeroMQ would connect again by itself, but then nothing would tell the messages of the peer's new
    process from those of the old one.

    events: ZeroMQ's events so far, as a mask. trouble: why the host was not found, if it was not.
    """

    def __init__(self, address: str, context: zmq.Context[Any], kind: int) -> None:
        self.address, self.events, self.ended_at = address, 0, 0.0
        socket = self.socket = open_socket(context, kind)
        socket.maxmsgsize, socket.rcvhwm, socket.rcvtimeo = MAX_MESSAGE_BYTES, 8, 0
        socket.reconnect_ivl, socket.connect_timeout = _NEVER_MS, 2000
        # Only TCP keepalives find that the other machine has lost power. ZeroMQ's heartbeats would
        # not do, because their answers wait behind samples in a paused run.
        socket.tcp_keepalive, socket.tcp_keepalive_cnt = 1, 5
        socket.tcp_keepalive_idle = socket.tcp_keepalive_intvl = 1
        self._monitor: Socket = socket.get_monitor_socket(_EVENTS, f"inproc://{uuid.uuid4()}")
        try:
            self.trouble = connect(socket, address)
        except BaseException:
            self.close()
            raise

    @property
    def greeted(self) -> bool:
        """Whether a peer has answered ZeroMQ's handshake."""
        return bool(self.events & zmq.EVENT_HANDSHAKE_SUCCEEDED)

    @property
    def over(self) -> bool:
        """Whether the connection ended long enough ago for the next attempt to begin."""
        return 0 < self.ended_at < time.monotonic() - _RETRY_S

    def has_just_ended(self) -> bool:
        """Read the socket's events, and return True once when the connection has ended."""
        while self._monitor.poll(0):
            self.events |= recv_monitor_message(self._monitor)["event"]
        if self.ended_at or not self.events & ~zmq.EVENT_HANDSHAKE_SUCCEEDED:
            return False
        self.ended_at = time.monotonic()
        return True

    def close(self) -> None:
        """Close the sockets."""
        if not self.socket.closed:
            self.socket.disable_monitor()
            self._monitor.close(0)
            self.socket.close()
