"""Waiting for a message without sleeping."""

import os
import time

import zmq

from twrc.channel.transport.sockets import Socket

_EVENTS, _READABLE = int(zmq.EVENTS), int(zmq.POLLIN)
_SPIN_S, _LOST_TURN_S, _REST_S = 0.001, 0.002, 0.2


class Spinner:
    """Keeps a core awake for up to a millisecond, while it lets other threads run.

    An idle core is slow to wake. That limits an unpaced run whose processes must take turns, as in
    a file transfer. On a busy machine sleeping is faster, because a process that yields then waits
    behind other programs. So a spin that took too long is followed by a rest.
    """

    def __init__(self) -> None:
        self._rests_until = 0.0

    def wait_for(self, socket: Socket) -> None:
        """Return as soon as the socket has a message, or when it is time to sleep on it."""
        began = now = time.monotonic()
        if began < self._rests_until:
            return
        while now - began < _SPIN_S and not int(socket.get(_EVENTS)) & _READABLE:
            os.sched_yield()
            now = time.monotonic()
        if now - began > _LOST_TURN_S:
            self._rests_until = now + _REST_S
