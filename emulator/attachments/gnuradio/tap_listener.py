"""A plain listening socket at a ZeroMQ address."""

import contextlib
import errno
import socket
from pathlib import Path
from typing import Any, cast

import zmq

from twrc.channel.transport.address import bound
from twrc.channel.transport.sockets import Socket, open_socket


def listen(
    address: str, context: zmq.Context[Any], stack: contextlib.ExitStack
) -> tuple[str, socket.socket]:
    """Listen at a ZeroMQ address, with the checks of `bound`. Return the address and socket."""
    binder = _Binder(context, stack)
    taken = stack.enter_context(bound(cast(Socket, binder), address))
    binder.listener.setblocking(False)
    return taken, binder.listener


class _Binder:
    """Imitates the part of a ZeroMQ socket that `bound` uses, but binds a plain socket."""

    def __init__(self, context: zmq.Context[Any], stack: contextlib.ExitStack) -> None:
        self.ipv6 = False
        self._context = context
        self._stack = stack

    def bind(self, address: str) -> None:
        if address.startswith("ipc://"):
            self._bind_path(address.removeprefix("ipc://"))
            self._taken = address
            return
        place, _, port = address.rpartition(":")
        # Let ZeroMQ resolve the host, because it also understands interface names and *.
        with open_socket(self._context, zmq.PULL) as probe:
            probe.ipv6 = self.ipv6
            probe.bind(f"{place}:*")
            place = probe.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[0]
        family, *_, target = socket.getaddrinfo(
            place.removeprefix("tcp://").strip("[]"), port.replace("*", "0")
        )[0]
        self.listener = self._stack.enter_context(
            socket.create_server(target, family=family, dualstack_ipv6=family == socket.AF_INET6)
        )
        self._taken = f"{place}:{self.listener.getsockname()[1]}"

    def getsockopt_string(self, _: int) -> str:
        return self._taken

    def _bind_path(self, path: str) -> None:
        if 0 < zmq.IPC_PATH_MAX_LEN < len(path.encode()):
            raise OSError(errno.ENAMETOOLONG, path)
        if path.startswith("@"):  # This is a name in Linux's abstract namespace.
            path = "\0" + path[1:]
        else:
            Path(path).unlink(missing_ok=True)
        self.listener = self._stack.enter_context(socket.socket(socket.AF_UNIX))
        self.listener.bind(path)
        self.listener.listen()
