"""The program of a child process. It talks to its parent in lines of JSON, over one socket.

The parent sends one line, the order, which holds the role and its arguments. The child sends
events: {"log": …}, {"compiling": …}, {"progress": …}, {"transfers": …}, {"result": …} and
{"error": …}. If the socket closes, the parent has ended, so the child exits too.
"""

import contextlib
import gc
import json
import logging
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from twrc.channel.base.errors import TwrcError
from twrc.channel.kernels.backlog import progress_shown_by
from twrc.emulator.runtime.signals import stop_on_signal
from twrc.emulator.runtime.tuning import tune_process

_GRACE_S = 1.5


class Parent(logging.Handler):
    """The line to the parent. `order` is what the parent asked for."""

    def __init__(self, descriptor: int) -> None:
        super().__init__()
        self._socket = socket.socket(fileno=descriptor)
        self._unsent = b""
        self.order: dict[str, Any] = json.loads(self._socket.makefile("rb").readline() or "{}")
        threading.Thread(target=self._follow_parent, daemon=True).start()

    def tell(self, wait: bool = True, **event: Any) -> None:
        """Send an event. With `wait` false, drop it if an earlier one is still unsent."""
        with contextlib.suppress(OSError):
            if wait or not self._unsent:
                self._unsent += json.dumps(event).encode() + b"\n"
            if wait:
                self._socket.sendall(self._unsent)
                self._unsent = b""
            else:
                self._unsent = self._unsent[self._socket.send(self._unsent, socket.MSG_DONTWAIT) :]

    def emit(self, record: logging.LogRecord) -> None:
        self.tell(wait=False, log=record.getMessage(), level=record.levelno)

    def _follow_parent(self) -> None:
        with contextlib.suppress(OSError):
            self._socket.recv(1)
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(_GRACE_S)
        os._exit(1)


def _run_role(parent: Parent) -> None:
    from twrc.channel.topology import RELAYS
    from twrc.channel.transport.admission.security import Security
    from twrc.emulator.runtime import processes
    from twrc.emulator.scenario.scenario import Scenario

    order: dict[str, Any] = parent.order | {"security": Security()}
    role = order.pop("role")
    for key, (options, pickled) in order.pop("classes").items():
        from twrc.nodes.plugins.pickling import unpickle_class

        order[key] = unpickle_class(order[key], options, pickled)
    if role == "channel":
        with contextlib.ExitStack() as afterwards:
            result = processes.serve_channel(
                Scenario(**order.pop("scenario")),
                show=lambda status: parent.tell(
                    wait=False,
                    progress=status.result,
                    waiting_for=status.waiting_for,
                    paused=status.paused,
                ),
                afterwards=afterwards,
                **order,
            )
            stays = bool((order.get("attachments") or {}).get("web") and result["complete"])
            with stop_on_signal() as stopping:
                parent.tell(result=result, stays=stays)
                while stays and not stopping():  # The dashboard would end with this process.
                    time.sleep(0.1)
    elif role in RELAYS:
        processes.serve_relay(show=lambda *_: None, role=role, **order)
    else:
        processes.serve_endpoint(
            show=lambda status: (
                parent.tell(wait=False, transfers=status.transfers) if status.transfers else None
            ),
            role=role,
            **order,
        )


def main(role: str, descriptor: int, run: Callable[[Parent], None] = _run_role) -> int:
    """Run the role that the parent orders, and return the exit status."""
    tune_process()
    with contextlib.suppress(OSError):  # This sets the name that `top` and `pgrep` show.
        Path("/proc/self/comm").write_text(f"twrc {role}")
    parent = Parent(descriptor)
    if not parent.order:
        return 1
    sys.path[:] = parent.order.pop("path")
    logging.getLogger("twrc").addHandler(parent)
    logging.getLogger("twrc").setLevel(logging.INFO)
    try:
        with progress_shown_by(lambda *counts: parent.tell(compiling=counts)):
            run(parent)
    except TwrcError as error:
        parent.tell(error=str(error))
        return error.exit_status
    return 0


if __name__ == "__main__":
    status = main(sys.argv[1], int(sys.argv[2]))
    gc.freeze()  # This skips a slow garbage collection of every object at exit.
    sys.exit(status)
