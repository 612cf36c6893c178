"""Routes that a parent process adds while an endpoint runs, over a socket of their own."""

import contextlib
import json
import socket

from twrc.emulator.attachments.addresses import SocketAddress
from twrc.emulator.attachments.datagrams.udp import Udp
from twrc.emulator.attachments.tcp.service import Tcp
from twrc.nodes.link.service import Service

_REQUEST_BYTES = 2048
_MAX_ADDRESSES = 24  # No more than this many fit in one request.


def send_route(
    connection: socket.socket, protocol: str, number: int, end: socket.socket | list[SocketAddress]
) -> None:
    """Give an endpoint its end of a route: the socket for clients, or the target's addresses."""
    request = json.dumps(
        [protocol, number, end[:_MAX_ADDRESSES] if isinstance(end, list) else None]
    )
    descriptors = [] if isinstance(end, list) else [end.fileno()]
    socket.send_fds(connection, [request.encode().ljust(_REQUEST_BYTES)], descriptors)


class RouteRequests(Service):
    """Receives new routes from the parent process, and adds them to the TCP or UDP service.

    It is polled before any frame is read, so a route is known before its first data arrives.
    """

    def __init__(self, descriptor: int, tcp: Tcp, udp: Udp) -> None:
        self._parent = socket.socket(fileno=descriptor)
        self._parent.setblocking(False)
        self._carriers: dict[str, Tcp | Udp] = {"TCP": tcp, "UDP": udp}

    def poll(self) -> None:
        with contextlib.suppress(BlockingIOError, ConnectionError):
            while (received := socket.recv_fds(self._parent, _REQUEST_BYTES, 1))[0]:
                protocol, number, target = json.loads(received[0])
                self._carriers[protocol].add_route(
                    number,
                    [SocketAddress(family, tuple(address)) for family, address in target]
                    if target
                    else socket.socket(fileno=received[1][0]),
                )

    def close(self) -> None:
        self._parent.close()
