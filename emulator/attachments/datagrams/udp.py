"""`--udp` and `--udp-to`."""

import contextlib
import errno
import ipaddress
import logging
import re
import socket
import struct
import sys
from typing import Any, NamedTuple

from twrc.channel.base.errors import InputError
from twrc.emulator.attachments.datagrams.service import MAX_DATAGRAM_BYTES, DatagramService
from twrc.nodes.link.exchange import Kind

log = logging.getLogger(__name__)

# The kernel charges almost a kilobyte for the smallest datagram.
_BUFFER_BYTES = 2**22
# From Linux's socket.h and sock_diag.h, where the drops are the ninth number.
_SO_RCVBUFFORCE, _SO_MEMINFO, _MEMINFO_DROPS = 33, 55, struct.Struct("32xI")


class _Place(NamedTuple):
    family: int
    address: Any

    @property
    def is_loopback(self) -> bool:
        return ipaddress.ip_address(self.address[0]).is_loopback


class Udp(DatagramService):
    """Listens on a port. What arrives by air goes to `destination`, or to the latest sender."""

    def __init__(self, listen: str | None, destination: str | None, insecure: bool) -> None:
        here = None if listen is None else _resolve(listen, insecure)
        there = None if destination is None else _resolve(destination, insecure, here)
        self._fixed, self._destination = there is not None, there and there.address
        with contextlib.ExitStack() as undo:
            sockets = []
            try:
                if here:
                    sockets.append(_bind(here, undo))
            except OSError as error:
                raise InputError(f"cannot listen for UDP on {listen}: {error.strerror}") from None
            try:
                if there and not (here and _reaches(here, there)):
                    sockets.append(_bind(_source_for(there), undo))
            except OSError as error:
                raise InputError(f"cannot send UDP to {destination}: {error.strerror}") from None
            undo.pop_all()
        self._sockets, self._outlet = {each.fileno(): each for each in sockets}, sockets[-1]
        host, port = sockets[0].getsockname()[:2]
        label = f"UDP [{host}]:{port}" if ":" in host else f"UDP {host}:{port}"
        self._buffer_is_capped = (
            self._outlet.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) < _BUFFER_BYTES
        )
        super().__init__(label, Kind.UDP, 2**17, list(self._sockets))

    def close(self) -> None:
        super().close()
        for each in self._sockets.values():
            each.close()

    def _kernel_drops(self) -> int:
        drops = 0
        for each in self._sockets.values() if sys.platform == "linux" else ():
            with contextlib.suppress(OSError, struct.error):
                numbers = each.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO_DROPS.size)
                drops += _MEMINFO_DROPS.unpack(numbers)[0]
        if drops and self._buffer_is_capped:
            self._buffer_is_capped = False  # Said once
            advice = f"sysctl net.core.rmem_max={_BUFFER_BYTES}"
            log.warning("a burst overflowed the kernel's UDP buffer; for a larger one: %s", advice)
        return drops

    def _read(self, descriptor: int) -> bytes:
        datagram, sender = self._sockets[descriptor].recvfrom(MAX_DATAGRAM_BYTES)
        if not self._fixed:
            self._destination = sender
        return datagram

    def _write(self, datagram: bytes) -> None:
        if self._destination is None:
            raise OSError(errno.EDESTADDRREQ, "no --udp-to and no sender yet")
        self._outlet.sendto(datagram, self._destination)


def _resolve(text: str, insecure: bool, like: _Place | None = None) -> _Place:
    """Look up "port" (on loopback) or "host:port", in the family of `like` if it has that."""
    host, _, port = text.rpartition(":")
    if not re.fullmatch(r"\d{1,9}", port) or int(port) > 65535:
        raise InputError(f"{text[:300]!r} is not a UDP address; write port or host:port")
    host = "127.0.0.1" if host in ("", "localhost") else host.strip("[]")
    try:
        found = socket.getaddrinfo(host, int(port), type=socket.SOCK_DGRAM)
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot use the UDP address {text[:300]!r}: {error}") from None
    places = [_Place(each[0], each[4]) for each in found]
    place = next((each for each in places if like and each.family == like.family), places[0])
    if not insecure and not place.is_loopback:
        raise InputError(
            f"UDP at {text} is open to other machines; "
            "keys cannot protect this socket, so that needs --insecure"
        )
    return place


def _reaches(here: _Place, there: _Place) -> bool:
    return here.family == there.family and (there.is_loopback or not here.is_loopback)


def _source_for(destination: _Place) -> _Place:
    """Return this machine's address on the way to `destination`. Nothing is sent."""
    with socket.socket(destination.family, socket.SOCK_DGRAM) as probe:
        probe.connect(destination.address)
        host, _, *scope = probe.getsockname()
    return _Place(destination.family, (host, 0, *scope))


def _bind(place: _Place, undo: contextlib.ExitStack) -> socket.socket:
    bound = undo.enter_context(socket.socket(place.family, socket.SOCK_DGRAM))
    bound.setblocking(False)
    # The first is capped by net.core.rmem_max. The second is not, but needs CAP_NET_ADMIN.
    for option in (socket.SO_RCVBUF, *([_SO_RCVBUFFORCE] if sys.platform == "linux" else [])):
        with contextlib.suppress(OSError):
            bound.setsockopt(socket.SOL_SOCKET, option, _BUFFER_BYTES)
    bound.bind(place.address)
    return bound
