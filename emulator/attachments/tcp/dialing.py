"""Connecting to a TCP target without waiting, by each of its addresses in turn."""

import errno
import os
import socket
import time

from twrc.emulator.attachments.addresses import SocketAddress, prefer

_ATTEMPT_TIMEOUT_S = 2.0


class Dial:
    """The attempts to open one connection. `places` holds the target's addresses.

    If an address does not answer in time, the others are tried first. It is then tried once more,
    for as long as the system allows.
    """

    def __init__(self, places: list[SocketAddress]) -> None:
        self.places = places
        self._place = places[0]
        self._untried = places.copy()
        self._silent: list[SocketAddress] = []
        self._errors: list[int] = []
        self._deadline = float("inf")

    @property
    def is_overdue(self) -> bool:
        """Whether this attempt has timed out. It cannot if no other address is untried."""
        return time.monotonic() > self._deadline

    def attempt(self, error: int = 0) -> socket.socket:
        """Return a socket that is connecting to the next address, or raise OSError if none is left.

        error: the errno with which the last attempt ended, if there was one.
        """
        if error == errno.ETIMEDOUT and self.is_overdue:
            self._silent.append(self._place)
        while True:
            self._errors += [error] if error else []
            if not (waiting := self._untried or self._silent):
                # Report a refusal if there was one. It tells the user more than an error such as
                # ::1 not existing on this machine.
                code = errno.ECONNREFUSED if errno.ECONNREFUSED in self._errors else self._errors[0]
                raise OSError(code, os.strerror(code))
            self._place = waiting.pop(0)
            self._deadline = time.monotonic() + (
                _ATTEMPT_TIMEOUT_S if self._untried else float("inf")
            )
            try:
                opened = socket.socket(self._place.family)
            except OSError as failure:
                error = failure.errno or errno.EINVAL
                continue
            opened.setblocking(False)
            if (error := opened.connect_ex(self._place.address)) in (0, errno.EINPROGRESS):
                return opened
            opened.close()

    def succeed(self) -> None:
        """Have the next connection begin with the address that worked."""
        prefer(self.places, self._place)
