"""A peer's connection to the channel."""

import math
import threading

import zmq

from twrc.channel.base.errors import TwrcError
from twrc.channel.transport.address import connect, full_address
from twrc.channel.transport.admission.handshakes import Handshakes
from twrc.channel.transport.admission.keys import CHANNEL, key_pair, public_key
from twrc.channel.transport.admission.security import Security
from twrc.channel.transport.sockets import (
    MOST_SENT,
    Socket,
    open_socket,
    receive_parts,
    send_parts,
    widen_unix_socket,
)
from twrc.channel.transport.spinning import Spinner
from twrc.channel.wire.encoding import pack, unpack
from twrc.channel.wire.messages import Hello, Message, Request, Welcome

# A longer wait is cut into pieces, between which a failed handshake is noticed.
_LONGEST_WAIT_S = 0.25
_CLOSE_TIMEOUT_S, _LINGER_MS = 0.5, 100


class Connection:
    """A DEALER socket on which nothing blocks for longer than `timeout_s`.

    `role` is a node's role or "tool", and selects the key to use. `trouble` says why the host's
    name could not be resolved when the socket was last opened, and is otherwise empty.
    """

    def __init__(self, address: str, timeout_s: float, security: Security, role: str) -> None:
        self.address = full_address(address)
        folder = security.keys
        self._keys = folder and (*key_pair(folder, role), public_key(folder, CHANNEL))
        self._waits = max(math.ceil(timeout_s / _LONGEST_WAIT_S), 1)
        self._wait_ms = int(timeout_s * 1000 / self._waits)
        self._handshakes = Handshakes(self.address, role, keyed=folder is not None)
        self._last_sent: Message | None = None
        self._context, self._spinner = zmq.Context(), Spinner()
        self._open()

    def send(self, message: Message) -> None:
        """Send a message. If it cannot even be queued, it is lost, as on a cut link."""
        self._last_sent = message
        send_parts(self._socket, pack(message))

    def receive(self) -> Message | None:
        """Return the next message, or None after the timeout.

        A bad message raises WireError. Keys that do not fit the channel's raise TwrcError.
        """
        for _ in range(self._waits):
            if parts := receive_parts(self._socket):
                message = unpack(parts)
                if isinstance(message, Welcome):
                    widen_unix_socket(parts[0])
                if not isinstance(message, Hello | Request) or message != self._last_sent:
                    return message
                # Getting our own message back means that TCP connected the socket to itself.
                self.reopen()
                self.send(message)
            if failure := self._handshakes.failure():
                raise TwrcError(f"the channel at {self.address} {failure}")
        return None

    def expect_soon(self) -> None:
        """Stay awake for a moment, because the next message is about to come."""
        self._spinner.wait_for_message(self._socket)

    def reopen(self) -> None:
        """Open a new socket, because TCP takes minutes to notice that a link is cut or is back."""
        self._close_socket()
        self._open()

    def close(self) -> None:
        """Close, dropping whatever is still queued after a moment."""
        if self._socket.closed:
            return
        # libzmq aborts if a message is cut between its parts just as the other side closes.
        self._socket.linger = _LINGER_MS
        self._close_socket()
        # ZeroMQ's own thread may be waiting for a name server that does not answer.
        ending = threading.Thread(target=self._context.term, daemon=True)
        ending.start()
        ending.join(_CLOSE_TIMEOUT_S)

    def _open(self) -> None:
        self._socket: Socket = open_socket(self._context, zmq.DEALER)
        socket = self._socket
        socket.rcvtimeo = self._wait_ms
        # If a connection closes while its receive queue is full, ZeroMQ drops what it has not yet
        # read. That could be the channel's `End`, so the queue has room for every tick before it.
        socket.rcvhwm = MOST_SENT
        if self._keys:
            socket.curve_publickey, socket.curve_secretkey, socket.curve_serverkey = self._keys
        self._handshakes.watch(socket)
        self.trouble = connect(socket, self.address)

    def _close_socket(self) -> None:
        self._handshakes.release()
        self._socket.close()
