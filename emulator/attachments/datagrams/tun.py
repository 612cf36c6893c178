"""`--tun`: the IP packets of a Linux TUN interface."""

import contextlib
import errno
import fcntl
import logging
import os
import re
import selectors
import socket
import struct
import sys
from collections.abc import Hashable
from pathlib import Path

from twrc.channel.base.errors import InputError, TwrcError
from twrc.emulator.attachments.datagrams.flow_queue import Datagram
from twrc.emulator.attachments.datagrams.ip_flows import classify
from twrc.emulator.attachments.datagrams.service import MAX_DATAGRAM_BYTES, DatagramService
from twrc.nodes.link.kinds import Kind

log = logging.getLogger(__name__)

# From Linux's if_tun.h, sockios.h, if.h and if_arp.h.
_TUNSETIFF, _IFF_TUN, _IFF_NO_PI = 0x400454CA, 0x0001, 0x1000
_SIOCGIFFLAGS, _SIOCGIFHWADDR, _IFF_UP, _ARPHRD_ETHER = 0x8913, 0x8927, 0x1, 1
_REQUEST = struct.Struct("16sH22x")
_TRANSMIT_DROPS_COLUMN = 11


class Tun(DatagramService):
    """Carries the IP packets of a TUN interface.

    CoDel keeps its queues short, because TCP would fill a long queue and so add delay.
    """

    def __init__(self, name: str) -> None:
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,14}", name):
            raise InputError(f"--tun {name!r}: a name is up to 15 letters, digits, '.', '_' or '-'")
        if sys.platform != "linux":
            raise InputError("--tun needs Linux; --udp works here")
        existed = _query_interface(name, _SIOCGIFFLAGS) is not None
        self._name, self._file, self._down = name, _attach(name), False
        self._earlier_drops = _transmit_drops(name)
        if not existed:
            log.warning("TUN %s did not exist, so twrc made it; it has no address yet", name)
        self._notice_state()
        super().__init__(f"TUN {name}", (Kind.IP,))
        self._selector.register(self._file, selectors.EVENT_READ)

    def describe(self) -> str:
        self._notice_state()
        return super().describe() + (", and it is down" if self._down else "")

    def flow_of(self, kind: int, data: bytes) -> Hashable:
        return classify(data)[0]

    def close(self) -> None:
        super().close()
        os.close(self._file)

    def _notice_state(self) -> None:
        flags = _query_interface(self._name, _SIOCGIFFLAGS)
        was_down, self._down = self._down, flags is not None and not flags & _IFF_UP
        if self._down and not was_down:
            advice = f"ip link set {self._name} up"
            log.warning("TUN %s is down, and drops every packet until: %s", self._name, advice)

    def _kernel_drops(self) -> int:
        return _transmit_drops(self._name) - self._earlier_drops

    def _read(self, descriptor: int) -> Datagram:
        try:
            packet = os.read(descriptor, MAX_DATAGRAM_BYTES)
        except OSError as error:
            # EFAULT comes while the interface is being removed.
            if error.errno in (errno.EBADFD, errno.EFAULT):
                raise OSError(error.errno, "the interface was removed") from None
            raise
        flow, follows = classify(packet)
        return Datagram(flow, Kind.IP, packet, follows=follows)

    def _write(self, kind: Kind, data: bytes) -> None:
        try:
            os.write(self._file, data)
        except OSError as error:
            if error.errno == errno.EIO:
                raise OSError(error.errno, "the interface was down") from None
            raise


def _attach(name: str) -> int:
    """Return the descriptor of an interface, which is made if there is none of that name."""
    with contextlib.ExitStack() as undo:
        try:
            file = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
            undo.callback(os.close, file)
            fcntl.ioctl(file, _TUNSETIFF, _REQUEST.pack(name.encode(), _IFF_TUN | _IFF_NO_PI))
        except OSError as error:
            raise TwrcError(f"--tun {name} {_explain(name, error)}") from None
        undo.pop_all()
    return file


def _explain(name: str, error: OSError) -> str:
    if isinstance(error, PermissionError):
        return (
            "needs root or CAP_NET_ADMIN; or have root make the interface "
            f"first: ip tuntap add {name} mode tun user $USER"
        )
    if error.filename:
        return f"needs Linux's /dev/net/tun: {error.strerror}"
    if error.errno == errno.EBUSY:
        return "is busy: another program has that interface open"
    if (
        error.errno == errno.EINVAL
        and (hardware := _query_interface(name, _SIOCGIFHWADDR)) is not None
    ):
        found = "a TAP or other Ethernet" if hardware == _ARPHRD_ETHER else "another kind of"
        return f"is {found} interface, not a single-queue TUN: ip tuntap add NAME mode tun"
    return f"cannot be opened: {error.strerror}"


def _query_interface(name: str, request: int) -> int | None:
    """Return an interface's flags or its hardware type, or None if there is no such interface."""
    with socket.socket(type=socket.SOCK_DGRAM) as probe, contextlib.suppress(OSError):
        answer = fcntl.ioctl(probe, request, _REQUEST.pack(name.encode(), 0))
        return int(_REQUEST.unpack(answer)[1])
    return None


def _transmit_drops(name: str) -> int:
    """Return how many packets the kernel has dropped on their way out of an interface.

    This reads /proc/net/dev, which unlike /sys shows the process's own network namespace.
    """
    with contextlib.suppress(OSError):
        for line in Path("/proc/net/dev").read_text(errors="replace").splitlines():
            interface, _, counts = line.partition(":")
            if interface.strip() == name:
                return int(counts.split()[_TRANSMIT_DROPS_COLUMN])
    return 0
