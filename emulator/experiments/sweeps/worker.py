"""The program of a sweep's worker. It talks to its parent in lines of JSON, over one socket.

The parent's first line is the import path, and each later one a job. The answer to a job is
{"row": …} or {"error": …, "status": …}. When the socket closes, the worker ends at once.
"""

import contextlib
import json
import os
import queue
import socket
import sys
import threading
from typing import Any

from twrc.channel.base.errors import TwrcError
from twrc.emulator.runtime.tuning import tune_process


def _listen(parent: socket.socket, messages: queue.SimpleQueue[Any]) -> None:
    with contextlib.suppress(OSError, ValueError):
        for line in parent.makefile("rb"):
            messages.put(json.loads(line))
    os._exit(0)


def main() -> None:
    """Answer jobs until the parent is gone."""
    tune_process()
    from twrc.emulator.experiments.sweeps.point import measure

    parent = socket.socket(fileno=int(sys.argv[1]))
    messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(parent, messages), daemon=True).start()
    sys.path[:] = messages.get()
    while True:
        try:
            answer: dict[str, Any] = {"row": measure(messages.get())}
        except TwrcError as error:
            answer = {"error": str(error), "status": error.exit_status}
        with contextlib.suppress(OSError):
            parent.sendall(json.dumps(answer).encode() + b"\n")


if __name__ == "__main__":
    main()
