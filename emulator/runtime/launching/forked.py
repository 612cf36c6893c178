"""Starts a child by forking this process, which saves importing everything again.

Only the command line forks. A user's program may have threads, sockets and other state that must
not be copied into a child.
"""

import logging
import os
import signal
import subprocess
import sys
import time
import traceback
from collections.abc import Callable, Sequence
from typing import NoReturn


class Forked:
    """A forked child, with the few methods of `subprocess.Popen` that the parent uses.

    The child closes the file descriptors in `closed`, and then runs `main`.
    """

    def __init__(self, main: Callable[[], int], closed: Sequence[int]) -> None:
        self._status: int | None = None
        sys.stdout.flush()
        sys.stderr.flush()
        self.pid = os.fork()
        if not self.pid:
            _run_child(main, closed)

    def wait(self, timeout: float | None = None) -> int:
        """Return the exit status, or minus the signal that ended the process."""
        deadline = time.monotonic() + (timeout or 0)
        while self._status is None:
            ended, status = os.waitpid(self.pid, 0 if timeout is None else os.WNOHANG)
            if ended:
                self._status = os.waitstatus_to_exitcode(status)
            elif time.monotonic() < deadline:
                time.sleep(0.005)
            else:
                raise subprocess.TimeoutExpired("twrc", timeout or 0)
        return self._status

    def terminate(self) -> None:
        """Send SIGTERM."""
        self._send(signal.SIGTERM)

    def kill(self) -> None:
        """Send SIGKILL."""
        self._send(signal.SIGKILL)

    def _send(self, number: int) -> None:
        # A process id cannot be reused until the process has been waited for.
        if self._status is None:
            os.kill(self.pid, number)


def _run_child(main: Callable[[], int], closed: Sequence[int]) -> NoReturn:
    status = 1
    try:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        logging.getLogger("twrc").handlers.clear()
        for descriptor in closed:
            os.close(descriptor)
        status = main()
        sys.stdout.flush()
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)  # The parent's `with` blocks must not unwind here.
