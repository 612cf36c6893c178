"""Opening ZeroMQ sockets with safe limits, and moving a message's parts through them."""

from collections.abc import Sequence
from typing import Any

import zmq
import zmq.utils.garbage  # pyzmq would import this at its first large message, in mid-run.

from twrc.channel.wire.encoding import MAX_PART_BYTES
from twrc.channel.wire.messages import MAX_PIPELINE_DEPTH

Socket = zmq.Socket[bytes]

# These limit the messages queued for each peer. A batch may take two messages, and a ZeroMQ sender
# may see only half of its queue as free.
_MOST_RECEIVED, _MOST_SENT = 32, 5 * MAX_PIPELINE_DEPTH

# Plain integers: arithmetic on pyzmq's flag enums costs more than sending a small message.
_LAST, _MORE = int(zmq.DONTWAIT), int(zmq.DONTWAIT | zmq.SNDMORE)
_send, _receive = zmq.backend.Socket.send, zmq.backend.Socket.recv


def open_socket(context: zmq.Context[Any], kind: int) -> Socket:
    """Return a socket that holds bounded memory and never delays an exit."""
    socket: Socket = context.socket(kind)
    socket.linger = 0
    socket.maxmsgsize = MAX_PART_BYTES
    socket.rcvhwm, socket.sndhwm = _MOST_RECEIVED, _MOST_SENT
    socket.ipv6 = False
    return socket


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
