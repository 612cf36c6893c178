"""Connecting to a TCP target without waiting, by each of its addresses in turn."""

import errno
import os
import socket
import time

from twrc.emulator.attachments.places import Place, prefer

_PATIENCE_S = 2.0


class Dial:
    """One connection's attempts. places: the target's addresses, which this reorders.

    An address that stays silent is left for the others after a while, and then tried once more
    for as long as the system allows.
    """

    def __init__(self, places: list[Place]) -> None:
        self.places = places
        self._place = places[0]
        self._untried = places.copy()
        self._silent: list[Place] = []
        self._errors: list[int] = []
        self._deadline = float("inf")

    @property
    def is_overdue(self) -> bool:
        """Whether the present attempt has had its time, while other addresses are untried."""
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
                # A refusal says more than that another address, such as ::1, does not exist here.
                code = errno.ECONNREFUSED if errno.ECONNREFUSED in self._errors else self._errors[0]
                raise OSError(code, os.strerror(code))
            self._place = waiting.pop(0)
            self._deadline = time.monotonic() + (_PATIENCE_S if self._untried else float("inf"))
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
