"""Running jobs on this machine's cores.

Workers are fresh interpreters that never import the user's script, so it needs no `__main__` guard.
They also end with their parent, even if it is killed. The workers of `concurrent.futures` do import
the script, and both theirs and loky's outlive a parent that is killed.
"""

import contextlib
import json
import selectors
import socket
import subprocess
import sys
from collections.abc import Generator
from typing import Any

from twrc.channel.base.errors import InputError, TwrcError
from twrc.emulator.experiments.sweeps.point import Job, Row, measure
from twrc.emulator.runtime.launching.children import _sigint_blocked

Finished = Generator[tuple[str, Row], None, None]
"""Yields each job's name and row as it finishes. Closing it abandons the unfinished jobs."""


def run_locally(jobs: dict[str, Job], workers: int) -> Finished:
    """Run the jobs in `workers` processes. With one worker or one job, run them in this process."""
    if min(workers, len(jobs)) <= 1:
        yield from ((name, measure(job)) for name, job in jobs.items())
        return
    waiting = list(reversed(jobs))
    with contextlib.ExitStack() as stack:
        selector = stack.enter_context(selectors.DefaultSelector())
        for _ in range(min(workers, len(jobs))):
            worker = stack.enter_context(contextlib.closing(_Worker()))
            selector.register(worker.connection, selectors.EVENT_READ, worker)
            worker.begin(name := waiting.pop(), jobs[name])
        while selector.get_map():
            for ready, _ in selector.select():
                worker = ready.data
                yield worker.finish()
                if waiting:
                    worker.begin(name := waiting.pop(), jobs[name])
                else:
                    selector.unregister(worker.connection)


class _Worker:
    """A worker process, and the socket over which it gets one job at a time. See worker.py."""

    def __init__(self) -> None:
        self.connection, theirs = socket.socketpair()
        self._answers = self.connection.makefile("rb")
        self._name = ""
        with theirs, _sigint_blocked():
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.worker", str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
            )
        self._send([str(folder) for folder in sys.path])

    def begin(self, name: str, job: Job) -> None:
        self._name = name
        self._send(job)

    def finish(self) -> tuple[str, Row]:
        try:
            answer = json.loads(self._answers.readline())
        except (OSError, ValueError):
            status = self._process.wait()
            how = f"was killed by signal {-status}" if status < 0 else f"left with status {status}"
            raise TwrcError(f"a worker (process {self._process.pid}) {how}") from None
        if "error" in answer:
            kind = InputError if answer["status"] == InputError.exit_status else TwrcError
            raise kind(answer["error"])
        return self._name, answer["row"]

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._answers.close()
        self.connection.close()

    def _send(self, message: Any) -> None:
        with contextlib.suppress(OSError):  # A worker that died is reported by `finish`.
            self.connection.sendall(json.dumps(message).encode() + b"\n")
