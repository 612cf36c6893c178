"""Waiting for a message without sleeping."""

import os
import time
from typing import Any

import zmq
from zmq.backend import zmq_poll

_SPIN_S, _LOST_TURN_S, _REST_S = 0.001, 0.002, 0.2


class Spinner:
    """Polls for a message for up to a millisecond, so that the CPU core does not go idle.

    An idle core is slow to wake, which limits an unpaced run whose processes must take turns, as in
    a file transfer. Between polls the process yields the core to other threads. If other programs
    are busy, it then waits behind them, and sleeping would have been faster. So after a wait that
    took more than 2 ms, it does not poll for the next 0.2 s.
    """

    def __init__(self) -> None:
        self._rests_until = 0.0

    def wait_for_message(self, socket: zmq.Socket[bytes]) -> None:
        """Poll one socket. The caller then receives from it as usual, and sleeps if it must."""
        self.wait_for([(socket, zmq.POLLIN)])

    def wait_for(self, watched: list[tuple[Any, int]]) -> None:
        """Poll until anything in `watched` is ready, or the millisecond is over.

        watched: pairs of a socket or file descriptor and its events, as `zmq_poll` takes them.
        """
        began = now = time.monotonic()
        if began < self._rests_until:
            return
        while now - began < _SPIN_S and not zmq_poll(watched, 0):
            os.sched_yield()
            now = time.monotonic()
        if now - began > _LOST_TURN_S:
            self._rests_until = now + _REST_S
