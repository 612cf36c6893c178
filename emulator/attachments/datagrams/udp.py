"""`--udp` and `--udp-to`, and the UDP routes of `twrc.Emulator`."""

import contextlib
import errno
import logging
import secrets
import selectors
import socket
import struct
import sys
from dataclasses import dataclass
from typing import Any

from twrc.channel.base.errors import InputError
from twrc.emulator.attachments.datagrams.flow_queue import Datagram
from twrc.emulator.attachments.datagrams.service import MAX_DATAGRAM_BYTES, DatagramService
from twrc.emulator.attachments.places import Place, name_of, resolve
from twrc.nodes.link.kinds import Kind

log = logging.getLogger(__name__)

MAX_CLIENTS = 256
# The kernel charges almost a kilobyte for the smallest datagram.
_BUFFER_BYTES = 2**22
# From Linux's socket.h and sock_diag.h, where the drops are the ninth number.
_SO_RCVBUFFORCE, _SO_MEMINFO, _MEMINFO_DROPS = 33, 55, struct.Struct("32xI")
# A prefix is a route's number (8 bits), this flag, and a client's tag (23 bits; 0 for nobody).
_ANSWER, _PREFIX_BYTES = 1 << 23, 4


@dataclass
class _Route:
    """outlet: sends what came by air. owner: the client, at the peer, that it speaks for."""

    outlet: socket.socket
    target: Place | None
    latest_sender: Any = None
    owner: int = 0


class Udp(DatagramService):
    """Route 0 is the command line's. A target sees each of the peer's clients at its own port."""

    def __init__(self, listen: str | None, destination: str | None, insecure: bool) -> None:
        here = None if listen is None else resolve("UDP", listen, insecure)
        there = None if destination is None else resolve("UDP", destination, insecure, here)
        with contextlib.ExitStack() as undo:
            sockets = []
            try:
                if here:
                    sockets.append(undo.enter_context(bind_udp(here)))
            except OSError as error:
                raise InputError(f"cannot listen for UDP on {listen}: {error.strerror}") from None
            try:
                if there and not (here and _reaches(here, there)):
                    sockets.append(bind_udp(_source_for(there)))
            except OSError as error:
                raise InputError(f"cannot send UDP to {destination}: {error.strerror}") from None
            undo.pop_all()
        self._routes = {0: _Route(sockets[-1], there)} if sockets else {}
        self._sockets: dict[int, tuple[socket.socket, int, int]] = {}  # With its route and tag
        self._tags: dict[tuple[int, Any], int] = {}  # Of our clients, the latest last
        self._clients: dict[tuple[int, int], Any] = {}
        self._outlets: dict[tuple[int, int], socket.socket] = {}  # For the peer's, likewise
        self._tag = secrets.randbelow(_ANSWER)  # An answer to an earlier process finds nobody.
        self._warned: set[str] = set()
        label = f"UDP {name_of(sockets[0].getsockname())}" if sockets else "UDP"
        super().__init__(label, (Kind.UDP, Kind.ROUTED_UDP))
        for each in sockets:
            self._watch(each, 0)

    def add_route(self, number: int, end: socket.socket | Place) -> None:
        """Take clients on a socket, or lead the peer's to a target."""
        target = end if isinstance(end, Place) else None
        outlet = bind_udp(_source_for(end)) if isinstance(end, Place) else end
        outlet.setblocking(False)
        self._routes[number] = _Route(outlet, target)
        self._watch(outlet, number)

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

    def _warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            log.warning("%s", text)

    def _read(self, descriptor: int) -> Datagram:
        opened, number, tag = self._sockets[descriptor]
        data, sender = opened.recvfrom(MAX_DATAGRAM_BYTES)
        route = self._routes[number]
        if route.target is None:
            route.latest_sender, tag = sender, self._tag_of(number, sender)
        elif tag := tag or route.owner * (sender[1] == route.target.address[1]):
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
        if route.target:
            outlet = self._outlet_for(number, 0 if tag & _ANSWER else tag, route.target)
            outlet.sendto(data[start:], route.target.address)
            return
        to = self._clients.get((number, tag ^ _ANSWER)) if tag & _ANSWER else route.latest_sender
        if to is None:
            why = "its client is forgotten" if tag & _ANSWER else "no --udp-to and no sender yet"
            raise OSError(errno.EDESTADDRREQ, why)
        route.outlet.sendto(data[start:], to)

    def _outlet_for(self, number: int, tag: int, target: Place) -> socket.socket:
        route = self._routes[number]
        if (outlet := self._outlets.pop((number, tag), None)) is None:
            route.owner = route.owner or tag
            if tag in (0, route.owner):
                return route.outlet
            with self._reading:
                if len(self._outlets) >= MAX_CLIENTS:
                    with self._outlets.pop(next(iter(self._outlets))) as oldest:
                        del self._sockets[self._selector.unregister(oldest).fd]
                self._watch(outlet := bind_udp(_source_for(target)), number, tag)
        self._outlets[number, tag] = outlet
        return outlet


def _reaches(here: Place, there: Place) -> bool:
    return here.family == there.family and (there.is_loopback or not here.is_loopback)


def _source_for(destination: Place) -> Place:
    """Return this machine's address on the way to `destination`. Nothing is sent."""
    with socket.socket(destination.family, socket.SOCK_DGRAM) as probe:
        probe.connect(destination.address)
        host, _, *scope = probe.getsockname()
    return Place(destination.family, (host, 0, *scope))


def bind_udp(place: Place) -> socket.socket:
    """Return a socket that never waits, with room for a burst."""
    with contextlib.ExitStack() as undo:
        bound = undo.enter_context(socket.socket(place.family, socket.SOCK_DGRAM))
        bound.setblocking(False)
        # The first is capped by net.core.rmem_max. The second is not, but needs CAP_NET_ADMIN.
        for option in (socket.SO_RCVBUF, *([_SO_RCVBUFFORCE] if sys.platform == "linux" else [])):
            with contextlib.suppress(OSError):
                bound.setsockopt(socket.SOL_SOCKET, option, _BUFFER_BYTES)
        bound.bind(place.address)
        undo.pop_all()
    return bound
