"""The TCP and UDP routes of an `Emulator`, on the parent's side."""

import contextlib
import reprlib
import socket
from typing import NamedTuple

from twrc.channel.base.errors import InputError, TwrcError
from twrc.channel.topology import NAMES, A, B
from twrc.emulator.attachments.addresses import SocketAddress, resolve
from twrc.emulator.attachments.datagrams.udp import bind_udp, routable
from twrc.emulator.attachments.routes import send_route

MAX_ROUTES = 255
_LOOPBACK = SocketAddress(socket.AF_INET, ("127.0.0.1", 0))


class _RouteEnds(NamedTuple):
    protocol: str
    number: int
    entry: socket.socket
    target: list[SocketAddress]


class RouteTable:
    """The routes from a loopback port at A, the entry, to a server that B connects to.

    The entries are bound in this process and passed to A, so their ports survive a restart of A.
    """

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._routes: dict[tuple[str, frozenset[SocketAddress]], _RouteEnds] = {}
        self._lines: dict[str, socket.socket] = {}

    def add(self, protocol: str, server: tuple[str, int]) -> tuple[str, int]:
        """Return the entry that leads to a server. Each server has one entry per protocol."""
        target = _places_of(protocol, server)
        if (route := self._routes.get((protocol, frozenset(target)))) is None:
            if len(self._routes) >= MAX_ROUTES:
                raise InputError(f"an Emulator may lead to {MAX_ROUTES} servers")
            entry = (
                bind_udp(_LOOPBACK)
                if protocol == "UDP"
                else socket.create_server(_LOOPBACK.address, backlog=socket.SOMAXCONN)
            )
            route = _RouteEnds(protocol, len(self._routes) + 1, entry, target)
            self._routes[protocol, frozenset(target)] = route
            for role in (B, A):  # B must know a route before A can use it.
                self._tell(role, route)
        host, port = route.entry.getsockname()
        return host, port

    def connect(self, role: str) -> socket.socket:
        """Make the socket pair on which a new endpoint learns the routes, and return its end."""
        self._lines[role], theirs = socket.socketpair()
        self._lines[role].settimeout(self._timeout_s)
        return theirs

    def repeat(self, role: str) -> None:
        """Give every route to an endpoint that has just started."""
        for route in self._routes.values():
            self._tell(role, route)

    def disconnect(self, role: str) -> None:
        """Close the socket to an endpoint, if there is one."""
        if line := self._lines.pop(role, None):
            line.close()

    def close(self) -> None:
        """Close the entries, which frees their ports."""
        for route in self._routes.values():
            route.entry.close()

    def _tell(self, role: str, route: _RouteEnds) -> None:
        if line := self._lines.get(role):
            end = route.entry if role == A else route.target
            try:
                with contextlib.suppress(ConnectionError):  # `ProcessLog` reports a dead endpoint.
                    send_route(line, route.protocol, route.number, end)
            except TimeoutError:
                raise TwrcError(f"{NAMES[role]} takes no routes; is it frozen?") from None


def _places_of(protocol: str, server: tuple[str, int]) -> list[SocketAddress]:
    match server:
        case (str(host), int(port), *_) if 0 < port < 2**16:
            host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
            places = resolve(protocol, f"{host}:{port}", insecure=True)
            if protocol == "UDP":
                return routable(places, host)
            return places
    raise InputError(f"a {protocol} server is (host, port), not {reprlib.repr(server)}")
