"""A peer's connection to the channel."""

import zmq

from twrc.channel.messages import Message
from twrc.channel.net.address import connect, full_address
from twrc.channel.net.security import Security
from twrc.channel.net.sockets import Socket, open_socket, receive_parts, send_parts
from twrc.channel.net.wire import pack, unpack


class Connection:
    """A DEALER socket on which nothing blocks for longer than `timeout_s`.

    role: a node's role, or "tool". It says which key to use.
    """

    def __init__(self, address: str, timeout_s: float, security: Security, role: str) -> None:
        self.address = full_address(address)
        self._timeout_ms = int(timeout_s * 1000)
        self._context = zmq.Context()
        self._socket = self._open()

    def send(self, message: Message) -> None:
        """Send a message. If it cannot even be queued, it is lost, as on a cut link."""
        send_parts(self._socket, pack(message))

    def receive(self) -> Message | None:
        """Return the next message, or None after the timeout. A bad one raises WireError."""
        parts = receive_parts(self._socket)
        return unpack(parts) if parts else None

    def reopen(self) -> None:
        """Start afresh, since TCP takes minutes to notice a cut link or to trust it again."""
        self._socket.close()
        self._socket = self._open()

    def close(self) -> None:
        """Close at once, dropping whatever is still queued."""
        self._context.destroy()

    def _open(self) -> Socket:
        socket = open_socket(self._context, zmq.DEALER)
        socket.rcvtimeo = self._timeout_ms
        connect(socket, self.address)
        return socket
