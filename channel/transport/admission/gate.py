"""The channel's side of the CURVE handshake: it admits listed keys, and names their roles."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from zmq.auth.thread import ThreadAuthenticator
from zmq.utils import z85

from twrc.channel.base.errors import WireError
from twrc.channel.transport.admission.keys import CHANNEL, allow_list, key_pair
from twrc.channel.transport.refusals import Refusals
from twrc.channel.transport.sockets import Socket


class _Gate(ThreadAuthenticator):
    """Checks peers' keys in its own thread, so that handshakes do not delay the channel's loop."""

    def __init__(self, socket: Socket, roles: dict[bytes, str], refusals: Refusals) -> None:
        super().__init__(socket.context)
        self._roles = roles
        self._refusals = refusals
        self.configure_curve_callback("*", self)

    def callback(self, _domain: str, key: bytes) -> bool:
        if key not in self._roles:
            self._refusals.note(WireError("key", f"the key {key.decode()} is not on the list"))
        return key in self._roles

    def curve_user_id(self, client_public_key: bytes) -> str:
        """Return the key's role. ZeroMQ attaches it to each of the peer's messages as User-Id."""
        return self._roles[z85.encode(client_public_key)]


@contextlib.contextmanager
def guarded(
    socket: Socket, folder: Path, roles: Sequence[str], refusals: Refusals
) -> Iterator[None]:
    """Let only the folder's keys reach a socket that is not bound yet. Close it on leaving."""
    socket.curve_publickey, socket.curve_secretkey = key_pair(folder, CHANNEL)
    socket.curve_server = True
    gate = _Gate(socket, allow_list(folder, roles), refusals)
    gate.start()
    try:
        yield
    finally:
        # Close the socket first, because a CURVE socket with no authenticator admits everyone.
        socket.close()
        gate.stop()
