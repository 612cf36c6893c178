"""`--udp` and `--udp-to`, and the UDP routes of `twrc.Emulator`."""

import contextlib
import errno
import secrets
import selectors
import socket
import struct
import sys
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from twrc.channel.base.errors import InputError
from twrc.emulator.attachments.addresses import SocketAddress, name_all, name_of, prefer, resolve
from twrc.emulator.attachments.datagrams.bounces import ICMP_ERRNOS, Bounces, ask_for_bounces
from twrc.emulator.attachments.datagrams.flow_queue import Datagram
from twrc.emulator.attachments.datagrams.service import MAX_DATAGRAM_BYTES, DatagramService
from twrc.emulator.attachments.descriptors import descriptors_are_short
from twrc.nodes.link.kinds import Kind

MAX_CLIENTS = 256
# UDP leaves more descriptors free than TCP does, so that UDP clients cannot lock TCP clients out.
_SPARE_DESCRIPTORS = 64
# The buffer is large because even the smallest datagram takes almost a kilobyte of it.
_BUFFER_BYTES = 2**22
# From Linux's socket.h and sock_diag.h, where the drops are the ninth number.
_SO_RCVBUFFORCE, _SO_MEMINFO, _MEMINFO_DROPS = 33, 55, struct.Struct("32xI")
# A datagram crosses the link with a prefix: the route's number (8 bits), this flag, which marks an
# answer, and a tag that identifies the client (23 bits, or 0 for none).
_ANSWER, _PREFIX_BYTES = 1 << 23, 4
# These errors are no reason to move on to a target's next address.
_NOT_THE_ADDRESS = errno.EAGAIN, errno.ENOBUFS, errno.EMSGSIZE


@dataclass
class _UdpRoute:
    """One UDP route across the link. It has a listener for local clients, a target, or both.

    targets: the target's addresses. The one that worked last comes first.
    outlets: for each of those addresses, the socket that sends the owner's datagrams to it.
    owner: the tag of the other endpoint's first client. Each later client gets its own socket.
    """

    listener: socket.socket | None
    targets: list[SocketAddress]
    outlets: dict[SocketAddress, socket.socket] = field(default_factory=dict)
    latest_sender: Any = None
    owner: int = 0


class _Delivery(NamedTuple):
    """A datagram that has crossed the link, with the target's addresses that are still untried."""

    number: int
    tag: int
    data: bytes
    untried: list[SocketAddress]


class Udp(DatagramService):
    """Carries UDP datagrams. Route 0 is the one that the command line sets up.

    A target sees each of the other endpoint's clients at a different source port, so its answers
    can be returned to the right client.
    """

    def __init__(self, listen: str | None, destination: str | None, insecure: bool) -> None:
        here = None if listen is None else resolve("UDP", listen, insecure)[0]
        route = _UdpRoute(None, [])
        if destination is not None:
            route.targets = routable(resolve("UDP", destination, insecure, here), destination)
        try:
            if here:
                route.listener = first = bind_udp(here)
                route.outlets = {each: first for each in route.targets if _reaches(here, each)}
            elif route.targets:
                first = route.outlets[route.targets[0]] = bind_udp(_source_for(route.targets[0]))
        except OSError as error:
            what = f"listen for UDP on {listen}" if here else f"send UDP to {destination}"
            raise InputError(f"cannot {what}: {error.strerror}") from None
        self._routes = {0: route} if here or route.targets else {}
        # For each descriptor, this holds its socket, its route's number and its client's tag.
        self._sockets: dict[int, tuple[socket.socket, int, int]] = {}
        # This maps (route, address) to the tag of each local client, with the most recent last.
        self._tags: dict[tuple[int, Any], int] = {}
        self._clients: dict[tuple[int, int], Any] = {}
        # This holds the socket of each of the peer's clients, with the most recent last.
        self._outlets: dict[tuple[int, int, SocketAddress], socket.socket] = {}
        # Tags start at random, so that an answer meant for an earlier process matches no client.
        self._tag = secrets.randbelow(_ANSWER)
        self._bounces: Bounces[_Delivery] = Bounces()
        label = f"UDP {name_of(first.getsockname())}" if self._routes else "UDP"
        super().__init__(label, (Kind.UDP, Kind.ROUTED_UDP))
        if self._routes:
            self._watch(first, 0)

    def add_route(self, number: int, end: socket.socket | list[SocketAddress]) -> None:
        """Add a route, given the socket for local clients or the addresses of its target."""
        if isinstance(end, list):
            self._routes[number] = _UdpRoute(None, end)
        else:
            end.setblocking(False)
            self._routes[number] = _UdpRoute(end, [])
            self._watch(end, number)

    def flow_of(self, kind: int, data: bytes) -> Hashable:
        return data[:_PREFIX_BYTES] if kind == Kind.ROUTED_UDP else None

    def poll(self) -> None:
        super().poll()
        while self._bounces.late:
            delivery, error = self._bounces.late.popleft()
            try:
                self._send_to_target(delivery, error)
            except OSError as last_error:
                self._recall(len(delivery.data), last_error)

    def restart(self) -> None:
        for route in self._routes.values():
            route.owner = 0

    def advance(self) -> None:
        if self._routes:
            super().advance()
        if self.peer_is_old and len(self._tags) > 1:
            self._warn(
                "the other endpoint is too old to tell UDP clients apart, "
                "so answers go to the latest sender; upgrade twrc there"
            )

    def close(self) -> None:
        super().close()
        for each, _, _ in self._sockets.values():
            each.close()

    def _watch(self, opened: socket.socket, number: int, tag: int = 0) -> None:
        self._sockets[opened.fileno()] = opened, number, tag
        self._selector.register(opened, selectors.EVENT_READ)

    def _kernel_drops(self) -> int:
        drops = 0
        for each, _, _ in self._sockets.values() if sys.platform == "linux" else ():
            with contextlib.suppress(OSError, struct.error):
                numbers = each.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO_DROPS.size)
                drops += (own := _MEMINFO_DROPS.unpack(numbers)[0])
                if own and each.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) < _BUFFER_BYTES:
                    self._warn(
                        "a burst overflowed the kernel's UDP buffer; "
                        f"for a larger one: sysctl net.core.rmem_max={_BUFFER_BYTES}"
                    )
        return drops

    def _read(self, descriptor: int) -> Datagram:
        opened, number, tag = self._sockets[descriptor]
        try:
            data, sender = opened.recvfrom(MAX_DATAGRAM_BYTES)
        except OSError as error:
            self._bounces.collect(opened)  # A queued error also makes a socket look readable.
            if error.errno in ICMP_ERRNOS:
                raise BlockingIOError from None
            raise
        route = self._routes[number]
        if not route.targets:
            route.latest_sender, tag = sender, self._tag_of(number, sender)
        elif tag := tag or route.owner * (sender[1] == route.targets[0].address[1]):
            tag |= _ANSWER
        prefix = (number << 24 | tag).to_bytes(_PREFIX_BYTES)
        return Datagram((prefix, sender), Kind.ROUTED_UDP, data, prefix)

    def _tag_of(self, number: int, sender: Any) -> int:
        if (tag := self._tags.pop((number, sender), None)) is None:
            tag = self._tag = self._tag % (_ANSWER - 1) + 1
            self._clients[number, tag] = sender
            if len(self._tags) >= 16 * MAX_CLIENTS:
                oldest = next(iter(self._tags))
                del self._clients[oldest[0], self._tags.pop(oldest)]
        self._tags[number, sender] = tag
        return tag

    def _write(self, kind: Kind, data: bytes) -> None:
        start = _PREFIX_BYTES if kind == Kind.ROUTED_UDP else 0
        number, tag = divmod(int.from_bytes(data[:start]), 1 << 24)
        if (route := self._routes.get(number)) is None:
            raise OSError(errno.EDESTADDRREQ, "no such route")
        if route.listener is None or route.targets:
            client = 0 if tag & _ANSWER else tag
            self._send_to_target(_Delivery(number, client, data[start:], route.targets.copy()))
            return
        to = self._clients.get((number, tag ^ _ANSWER)) if tag & _ANSWER else route.latest_sender
        if to is None:
            why = "its client is forgotten" if tag & _ANSWER else "no --udp-to and no sender yet"
            raise OSError(errno.EDESTADDRREQ, why)
        delivery = _Delivery(number, tag, data[start:], [])
        try:
            self._bounces.send(route.listener, delivery.data, to, delivery)
        except OSError as error:
            raise _explained(error, route) from None

    def _send_to_target(self, delivery: _Delivery, error: OSError | None = None) -> None:
        """Try the untried addresses in turn. `error` is why the previous attempt failed."""
        route = self._routes[delivery.number]
        while delivery.untried and not (error and error.errno in _NOT_THE_ADDRESS):
            place = delivery.untried.pop(0)
            try:
                outlet = self._outlet_for(delivery.number, delivery.tag, place)
                self._bounces.send(outlet, delivery.data, place.address, delivery)
            except OSError as new_error:
                error = new_error
            else:
                prefer(route.targets, place)
                return
        if error:
            raise _explained(error, route)

    def _outlet_for(self, number: int, tag: int, target: SocketAddress) -> socket.socket:
        """Return the socket from which a client of the peer reaches one address of the target."""
        route = self._routes[number]
        if (outlet := self._outlets.pop((number, tag, target), None)) is None:
            route.owner = route.owner or tag
            if tag in (0, route.owner):
                if target not in route.outlets:
                    route.outlets[target] = self._open_outlet(number, 0, target)
                return route.outlets[target]
            outlet = self._open_outlet(number, tag, target)
        self._outlets[number, tag, target] = outlet
        return outlet

    def _open_outlet(self, number: int, tag: int, target: SocketAddress) -> socket.socket:
        """Open a client's socket. If there are too many, close the least recently used one first.

        The new socket gets a port of its own, so that a late answer to the old client does not
        reach the new one.
        """
        with self._reading:
            is_full = len(self._outlets) >= MAX_CLIENTS
            if self._outlets and (is_full or descriptors_are_short(_SPARE_DESCRIPTORS)):
                limit = f"twrc keeps {MAX_CLIENTS}" if is_full else "`ulimit -n` allows no more"
                self._warn(
                    f"the sockets for UDP clients are used up ({limit}), so each new client "
                    "takes that of the one that has been quiet longest"
                )
                with self._outlets.pop(next(iter(self._outlets))) as oldest:
                    del self._sockets[self._selector.unregister(oldest).fd]
            self._watch(outlet := bind_udp(_source_for(target)), number, tag)
        return outlet


def _explained(error: OSError, route: _UdpRoute) -> OSError:
    """Reword a refusal so that it names the target. Clients are too many to name."""
    if error.errno != errno.ECONNREFUSED:
        return error
    why = (
        f"nothing listens at {name_all(route.targets)}" if route.targets else "its client has left"
    )
    return OSError(error.errno, why)


def routable(places: list[SocketAddress], name: str) -> list[SocketAddress]:
    """Return those of a target's addresses to which this machine has a route, at least one."""
    usable, cause = [], None
    for place in places:
        try:
            _source_for(place)
            usable.append(place)
        except OSError as error:
            cause = cause or error.strerror
    if not usable:
        raise InputError(f"cannot send UDP to {name}: {cause}")
    return usable


def _reaches(here: SocketAddress, there: SocketAddress) -> bool:
    return here.family == there.family and (there.is_loopback or not here.is_loopback)


def _source_for(destination: SocketAddress) -> SocketAddress:
    """Return this machine's address on the way to `destination`. Nothing is sent."""
    with socket.socket(destination.family, socket.SOCK_DGRAM) as probe:
        probe.connect(destination.address)
        host, _, *scope = probe.getsockname()
    return SocketAddress(destination.family, (host, 0, *scope))


def bind_udp(place: SocketAddress) -> socket.socket:
    """Return a bound, non-blocking socket whose receive buffer has room for a burst."""
    with contextlib.ExitStack() as undo:
        bound = undo.enter_context(socket.socket(place.family, socket.SOCK_DGRAM))
        bound.setblocking(False)
        # SO_RCVBUF is capped by net.core.rmem_max. SO_RCVBUFFORCE is not, but needs CAP_NET_ADMIN.
        for option in (socket.SO_RCVBUF, *([_SO_RCVBUFFORCE] if sys.platform == "linux" else [])):
            with contextlib.suppress(OSError):
                bound.setsockopt(socket.SOL_SOCKET, option, _BUFFER_BYTES)
        ask_for_bounces(bound)
        bound.bind(place.address)
        undo.pop_all()
    return bound
