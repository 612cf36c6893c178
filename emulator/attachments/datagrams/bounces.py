"""Learning which UDP datagrams bounced, from the ICMP errors that Linux queues for a socket.

Other systems report these only to a connected socket. Ours cannot be connected, because they take
datagrams from any sender.
"""

import contextlib
import errno
import os
import socket
import struct
import sys
import threading
from collections import deque
from typing import Any, Generic, NamedTuple, TypeVar

Note = TypeVar("Note")

ICMP_ERRNOS = frozenset(
    getattr(errno, name, None)
    for name in (
        *("ECONNREFUSED", "EHOSTUNREACH", "ENETUNREACH", "EHOSTDOWN", "ENONET"),
        *("EACCES", "EMSGSIZE", "EPROTO", "ENOPROTOOPT", "EOPNOTSUPP"),
    )
)
"""The errors with which a socket's next call may fail after an earlier datagram has bounced."""

# From Linux's in.h, in6.h and errqueue.h. An error begins with its errno and its origin.
_IP_RECVERR, _IPV6_RECVERR = 11, 25
_ERROR, _ICMP_ORIGINS = struct.Struct("IB"), (2, 3)
_REMEMBERED_DATAGRAMS = 256


class _Sent(NamedTuple):
    outlet: socket.socket
    address: Any
    data: bytes
    note: Any


def ask_for_bounces(opened: socket.socket) -> None:
    """Have the system queue a socket's ICMP errors, if it can."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            opened.setsockopt(socket.IPPROTO_IP, _IP_RECVERR, 1)
            if opened.family == socket.AF_INET6:
                opened.setsockopt(socket.IPPROTO_IPV6, _IPV6_RECVERR, 1)


class Bounces(Generic[Note]):
    """Sends datagrams, and matches each ICMP error to the datagram that it quotes.

    The caller gives each datagram a note by which to recognise it. `late` holds the note and the
    error of each datagram that bounced after `send` had returned.
    """

    def __init__(self) -> None:
        self.late: deque[tuple[Note, OSError]] = deque()
        self._sent: deque[_Sent] = deque(maxlen=_REMEMBERED_DATAGRAMS)  # The newest is first.
        self._lock = threading.Lock()

    def send(self, outlet: socket.socket, data: bytes, address: Any, note: Note) -> None:
        """Send a datagram. Raise OSError if it bounces at once, as it does within one machine."""
        with self._lock:
            try:
                outlet.sendto(data, address)
            except OSError:  # The error may be an earlier datagram's, so try once more.
                self._match_errors(outlet)
                outlet.sendto(data, address)
            self._sent.appendleft(sent := _Sent(outlet, address[:2], data, note))
            if error := self._match_errors(outlet, sent):
                raise error

    def collect(self, outlet: socket.socket) -> None:
        """Read a socket's errors into `late`. Any thread may call this."""
        with self._lock:
            self._match_errors(outlet)

    def _match_errors(self, outlet: socket.socket, awaited: _Sent | None = None) -> OSError | None:
        """Return the error of the `awaited` datagram, if any, and put other errors in `late`."""
        found = None
        for code, address, quoted in read_errors(outlet):
            for index, sent in enumerate(self._sent):
                if (sent.outlet, sent.address) == (outlet, address) and sent.data.startswith(
                    quoted
                ):
                    del self._sent[index]
                    error = OSError(code, os.strerror(code))
                    if sent is awaited:
                        found = error
                    else:
                        self.late.append((sent.note, error))
                    break
        return found


def read_errors(outlet: socket.socket) -> list[tuple[int, Any, bytes]]:
    """Empty a socket's queue of errors. Return each one's errno, destination and first bytes."""
    errors = []
    with contextlib.suppress(OSError):
        while sys.platform == "linux":
            quoted, notes, _, address = outlet.recvmsg(512, 512, socket.MSG_ERRQUEUE)
            for _, _, note in notes:
                code, origin = _ERROR.unpack_from(note)
                if origin in _ICMP_ORIGINS:
                    errors.append((code, address[:2], quoted))
    return errors
