"""How Linux schedules ZeroMQ's I/O threads."""

import contextlib
import os
import sys
from pathlib import Path


class IoThreads:
    """Switches ZeroMQ's I/O threads between Linux's normal and batch scheduling.

    An I/O thread that wakes normally interrupts whatever runs, to pass on one message. As a batch
    thread it waits for its turn, and then passes on all that has come meanwhile. That is faster
    while many small ticks are under way. At other times it would make each message wait behind
    other programs.
    """

    def __init__(self) -> None:
        self._batching = False

    def batch(self, batching: bool) -> None:
        """Switch this process's I/O threads. A policy that the user gave the process stays."""
        if batching == self._batching or sys.platform != "linux":
            return
        self._batching, policies = batching, (os.SCHED_OTHER, os.SCHED_BATCH)
        for thread in Path("/proc/self/task").glob("*"):
            with contextlib.suppress(OSError):
                is_io = (thread / "comm").read_bytes().startswith(b"ZMQbg/IO")
                if is_io and os.sched_getscheduler(0) == os.SCHED_OTHER:
                    os.sched_setscheduler(int(thread.name), policies[batching], os.sched_param(0))
