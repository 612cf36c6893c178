"""UDP datagrams and IP packets. Those that find the queue full are dropped, and counted."""

import errno
import fcntl
import ipaddress
import os
import re
import socket
import struct
from abc import ABC, abstractmethod
from collections import deque
from typing import Any

from twrc.channel.errors import InputError, TwrcError
from twrc.nodes.link.exchange import Kind, Message, Service

_MAX_DATAGRAM_BYTES = 2**16
_READS_PER_POLL = 256
_OVERHEAD_BYTES = 4

# From linux/if_tun.h.
_TUNSETIFF, _IFF_TUN, _IFF_NO_PI = 0x400454CA, 0x0001, 0x1000


class DatagramService(Service, ABC):
    """Carries datagrams whole and in order."""

    def __init__(self, label: str, kind: Kind, queue_bytes: int) -> None:
        self.takes = (kind,)
        self._label = label
        self._room = queue_bytes
        self._queue: deque[bytes] = deque()
        self._sent = self._received = 0

    def describe(self) -> str:
        """Count the datagrams so far."""
        carried = f"{self._sent:,} sent, {self._received:,} received"
        return f"{self._label}: {carried}, {self.drops:,} dropped"

    def poll(self) -> None:
        for _ in range(_READS_PER_POLL):
            try:
                datagram = self._read()
            except BlockingIOError:
                return
            except OSError as error:
                raise TwrcError(f"{self._label}: {error.strerror}") from None
            if self._room > 0:
                self._queue.append(datagram)
                self._room -= len(datagram) + _OVERHEAD_BYTES
            else:
                self.drops += 1

    def produce(self) -> Message | None:
        if not self._queue:
            return None
        self._room += len(self._queue[0]) + _OVERHEAD_BYTES
        self._sent += 1
        return self.takes[0], self._queue.popleft()

    def consume(self, kind: Kind, data: bytes) -> None:
        try:
            self._write(data)
            self._received += 1
        except OSError:
            self.drops += 1

    @abstractmethod
    def _read(self) -> bytes: ...

    @abstractmethod
    def _write(self, datagram: bytes) -> None: ...


class Udp(DatagramService):
    """Listens on a port. What arrives by air goes to `destination`, or to the latest sender."""

    def __init__(self, listen: str | None, destination: str | None, insecure: bool) -> None:
        super().__init__("UDP", Kind.UDP, queue_bytes=2**17)
        self._destination: Any
        family, self._destination = _resolve(destination) if destination else (0, None)
        self._fixed = destination is not None
        address = self._destination
        if listen is not None:
            family, address = _resolve(listen, family)
        if not insecure and not ipaddress.ip_address(address[0]).is_loopback:
            raise InputError(
                f"UDP at {listen or destination} is open to other machines; "
                "keys cannot protect this socket, so that needs --insecure"
            )
        if listen is None:
            address = _source_for(family, address), 0
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        try:
            self._socket.bind(address)
        except OSError as error:
            self._socket.close()
            raise InputError(f"cannot listen for UDP on {listen}: {error.strerror}") from None
        self._label = "UDP {}:{}".format(*self._socket.getsockname())

    def close(self) -> None:
        self._socket.close()

    def _read(self) -> bytes:
        datagram, sender = self._socket.recvfrom(_MAX_DATAGRAM_BYTES)
        if not self._fixed:
            self._destination = sender
        return datagram

    def _write(self, datagram: bytes) -> None:
        if self._destination is None:
            raise OSError(errno.EDESTADDRREQ, "nobody to deliver to")
        self._socket.sendto(datagram, self._destination)


class Tun(DatagramService):
    """A Linux TUN interface. Its queue is short, since TCP would fill a long one with delay."""

    def __init__(self, name: str) -> None:
        super().__init__(f"TUN {name}", Kind.IP, queue_bytes=2**14)
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,14}", name):
            raise InputError(f"--tun {name!r}: a name is up to 15 letters, digits, '.', '_' or '-'")
        try:
            self._file = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
            request = struct.pack("16sH22x", name.encode(), _IFF_TUN | _IFF_NO_PI)
            fcntl.ioctl(self._file, _TUNSETIFF, request)
        except PermissionError:
            raise TwrcError(
                f"--tun {name} needs root or CAP_NET_ADMIN; or have root make the interface "
                f"first: ip tuntap add {name} mode tun user $USER"
            ) from None
        except OSError as error:
            raise TwrcError(f"--tun {name} needs Linux's /dev/net/tun: {error.strerror}") from None

    def close(self) -> None:
        os.close(self._file)

    def _read(self) -> bytes:
        return os.read(self._file, _MAX_DATAGRAM_BYTES)

    def _write(self, datagram: bytes) -> None:
        os.write(self._file, datagram)


def _resolve(text: str, family: int = 0) -> tuple[int, Any]:
    """Return the family and address of "port" (on loopback) or "host:port"."""
    host, _, port = text.rpartition(":")
    if not port.isdecimal() or int(port) > 65535:
        raise InputError(f"{text!r} is not a UDP address; write port or host:port")
    host = "127.0.0.1" if host in ("", "localhost") else host.strip("[]")
    try:
        found = socket.getaddrinfo(host, int(port), family, socket.SOCK_DGRAM)[0]
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot use the UDP address {text!r}: {error}") from None
    return found[0], found[4]


def _source_for(family: int, destination: Any) -> Any:
    """Return this machine's address on the way to `destination`. Nothing is sent."""
    with socket.socket(family, socket.SOCK_DGRAM) as probe:
        probe.connect(destination)
        return probe.getsockname()[0]
