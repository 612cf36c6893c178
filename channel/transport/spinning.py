"""Waiting for a message without sleeping."""

import os
import time
from typing import Any

import zmq
from zmq.backend import zmq_poll

_SPIN_S, _LOST_TURN_S, _REST_S = 0.001, 0.002, 0.2


class Spinner:
    """Keeps a core awake for up to a millisecond, while it lets other threads run.

    An idle core is slow to wake. That limits an unpaced run whose processes must take turns, as in
    a file transfer. On a busy machine sleeping is faster, because a process that yields then waits
    behind other programs. So a spin that took too long is followed by a rest.
    """

    def __init__(self) -> None:
        self._rests_until = 0.0

    def wait_for_message(self, socket: zmq.Socket[bytes]) -> None:
        """Return as soon as the socket has a message, or when it is time to sleep on it."""
        self.wait_for([(socket, zmq.POLLIN)])

    def wait_for(self, watched: list[tuple[Any, int]]) -> None:
        """Do the same for any of these pairs of a socket or a descriptor, and its poll events."""
        began = now = time.monotonic()
        if began < self._rests_until:
            return
        while now - began < _SPIN_S and not zmq_poll(watched, 0):
            os.sched_yield()
            now = time.monotonic()
        if now - began > _LOST_TURN_S:
            self._rests_until = now + _REST_S
