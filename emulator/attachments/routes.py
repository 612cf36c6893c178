"""Routes that a parent process adds while an endpoint runs, over a socket of their own."""

import contextlib
import json
import socket

from twrc.emulator.attachments.datagrams.udp import Udp
from twrc.emulator.attachments.places import Place
from twrc.emulator.attachments.streams.tcp import Tcp
from twrc.nodes.link.service import Service

_ORDER_BYTES = 2048
_MAX_ADDRESSES = 24  # So many fit in an order.


def send_route(
    line: socket.socket, protocol: str, number: int, end: socket.socket | list[Place]
) -> None:
    """Give an endpoint its end of a route: the socket for clients, or the target's addresses."""
    order = json.dumps([protocol, number, end[:_MAX_ADDRESSES] if isinstance(end, list) else None])
    descriptors = [] if isinstance(end, list) else [end.fileno()]
    socket.send_fds(line, [order.encode().ljust(_ORDER_BYTES)], descriptors)


class RouteOrders(Service):
    """It is polled before any frame is read, so a route is known before its first data comes."""

    def __init__(self, descriptor: int, tcp: Tcp, udp: Udp) -> None:
        self._line = socket.socket(fileno=descriptor)
        self._line.setblocking(False)
        self._carriers: dict[str, Tcp | Udp] = {"TCP": tcp, "UDP": udp}

    def poll(self) -> None:
        with contextlib.suppress(BlockingIOError, ConnectionError):
            while (received := socket.recv_fds(self._line, _ORDER_BYTES, 1))[0]:
                protocol, number, target = json.loads(received[0])
                self._carriers[protocol].add_route(
                    number,
                    [Place(family, tuple(address)) for family, address in target]
                    if target
                    else socket.socket(fileno=received[1][0]),
                )

    def close(self) -> None:
        self._line.close()
