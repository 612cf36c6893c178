"""Opening ZeroMQ sockets with safe limits, and moving a message's parts through them."""

import contextlib
import socket as system_socket
from collections.abc import Sequence
from typing import Any

import zmq
import zmq.utils.garbage  # pyzmq would import this at its first large message, in mid-run.

from twrc.channel.wire.encoding import MAX_PART_BYTES
from twrc.channel.wire.messages import MAX_PIPELINE_DEPTH

Socket = zmq.Socket[bytes]

# These limit the messages queued for each peer. A batch may take two messages, and a ZeroMQ sender
# may see only half of its queue as free.
_MOST_RECEIVED, MOST_SENT = 32, 5 * MAX_PIPELINE_DEPTH

# This holds the largest message. Linux reduces it to `net.core.wmem_max`.
_UNIX_BUFFER_BYTES = 2**22

# Plain integers: arithmetic on pyzmq's flag enums costs more than sending a small message.
_LAST, _MORE = int(zmq.DONTWAIT), int(zmq.DONTWAIT | zmq.SNDMORE)
_send, _receive = zmq.backend.Socket.send, zmq.backend.Socket.recv


def open_socket(context: zmq.Context[Any], kind: int) -> Socket:
    """Return a socket that holds bounded memory and never delays an exit."""
    socket: Socket = context.socket(kind)
    socket.linger = 0
    socket.maxmsgsize = MAX_PART_BYTES
    socket.rcvhwm, socket.sndhwm = _MOST_RECEIVED, MOST_SENT
    socket.ipv6 = False
    return socket


def widen_unix_socket(part: Any) -> None:
    """Enlarge the send buffer of the Unix socket on which `part` was received. TCP is left alone.

    TCP grows its buffer as needed. A Unix socket does not, and ZeroMQ ignores its `sndbuf` option
    there. With the default buffer, a large message wakes its receiver twenty times.
    """
    with contextlib.suppress(OSError, zmq.ZMQError):  # The peer may have gone meanwhile.
        connection = system_socket.socket(fileno=part.get(zmq.SRCFD))
        try:
            if connection.family == system_socket.AF_UNIX:
                option = system_socket.SOL_SOCKET, system_socket.SO_SNDBUF
                connection.setsockopt(*option, _UNIX_BUFFER_BYTES)
        finally:
            connection.detach()


def send_parts(socket: Socket, parts: Sequence[Any]) -> bool:
    """Send without blocking. Return False if the peer is gone or is not reading."""
    try:
        for part in parts[:-1]:
            _send(socket, part, _MORE)
        _send(socket, parts[-1], _LAST, False)
    except zmq.ZMQError as error:
        if error.errno not in (zmq.EAGAIN, zmq.EHOSTUNREACH):
            raise
        return False
    return True


def receive_parts(socket: Socket) -> list[zmq.Frame]:
    """Return the next message, cut off after four parts; none if the socket's timeout passes."""
    parts: list[Any] = []
    try:
        part: Any = _receive(socket, 0, False)
    except zmq.Again:
        return parts
    parts.append(part)
    while part.more:
        part = _receive(socket, 0, False)
        if len(parts) < 4:
            parts.append(part)
    return parts
