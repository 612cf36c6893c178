"""Starts the child processes of a run, reads their events, and ends them."""

import contextlib
import functools
import json
import selectors
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from twrc.emulator.runtime.launching.forked import Forked
from twrc.nodes.plugins.naming import UserName

_GRACE_S = 1.0


@dataclass
class Child:
    """One process, and the socket on which it reports."""

    role: str
    process: subprocess.Popen[bytes] | Forked
    line: socket.socket
    unread: bytes = b""

    def describe_exit(self) -> str:
        """Say how the process ended."""
        status = self.process.wait()
        if status < 0:
            return f"was killed by {signal.Signals(-status).name}"
        return f"exited with status {status}"


class Children:
    """The processes of one run, and a loopback port on which its channel listens.

    The port is bound here and inherited by the channel. All processes can therefore start at once,
    and no other program can take the port in the meantime. With `fork`, the children are copies of
    this process instead of new interpreters.
    """

    def __init__(self, fork: bool = False) -> None:
        self._fork = fork
        self._pickled: dict[type, str] = {}
        self.by_role: dict[str, Child] = {}
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        self._selector = selectors.DefaultSelector()

    def start(self, role: str, descriptors: Sequence[int] = (), **order: Any) -> None:
        """Start a process. `order` holds the arguments of its main function in `processes`."""
        order |= {"role": role, "address": self.address, "path": [str(p) for p in sys.path]}
        if isinstance(protocol := order.get("protocol"), UserName):
            order["user_class"] = protocol.options, self._pickle(protocol)
        if role == "channel":
            self._listener.setblocking(False)
            order["listener"] = self._listener.fileno()
            descriptors = [*descriptors, self._listener.fileno()]
        ours, theirs = socket.socketpair()
        with theirs, _sigint_blocked():
            process = self._launch(role, ours, theirs.fileno(), descriptors)
            child = self.by_role[role] = Child(role, process, ours)
        self._selector.register(ours, selectors.EVENT_READ, child)
        with contextlib.suppress(OSError):  # A child that died is reported by `events`.
            ours.sendall(json.dumps(order).encode() + b"\n")

    def events(self, timeout_s: float) -> Iterator[tuple[Child, dict[str, Any]]]:
        """Yield what the children say within the timeout. A child's last event is {"exit": …}."""
        for key, _ in self._selector.select(timeout_s):
            child: Child = key.data
            try:
                data = child.line.recv(2**16)
            except ConnectionError:
                data = b""
            *lines, child.unread = (child.unread + data).split(b"\n")
            for line in lines:
                yield child, json.loads(line)
            if not data:
                self._selector.unregister(child.line)
                yield child, {"exit": child.process.wait()}
                child.line.close()

    def close(self) -> None:
        """End every child: by SIGTERM, and after a second by SIGKILL."""
        for child in self.by_role.values():
            child.process.terminate()
        deadline = time.monotonic() + _GRACE_S
        for child in self.by_role.values():
            try:
                child.process.wait(max(deadline - time.monotonic(), 0))
            except subprocess.TimeoutExpired:
                child.process.kill()
                child.process.wait()
            child.line.close()
        self._selector.close()
        self._listener.close()

    def _pickle(self, protocol: UserName) -> Any:
        """Pickle a user's class only once, so that a restarted relay runs the same code."""
        if protocol.given and protocol.given not in self._pickled:
            from twrc.nodes.plugins.pickling import pickle_class

            self._pickled[protocol.given] = pickle_class(protocol.given, f"protocol {protocol}")
        return protocol.given and self._pickled[protocol.given]

    def _launch(
        self, role: str, ours: socket.socket, theirs: int, descriptors: Sequence[int]
    ) -> subprocess.Popen[bytes] | Forked:
        if self._fork:
            from twrc.emulator.runtime.launching.child import main

            held = ours, self._listener, *(child.line for child in self.by_role.values())
            closed = [each.fileno() for each in held if each.fileno() not in descriptors]
            return Forked(functools.partial(main, role, theirs), closed)
        # -P keeps the user's folder, and any channel.py in it, off the front of the path.
        command = [sys.executable, "-P", "-m", f"{__package__}.child", role, str(theirs)]
        return subprocess.Popen(command, pass_fds=[theirs, *descriptors])


@contextlib.contextmanager
def _sigint_blocked() -> Iterator[None]:
    """Block SIGINT while a child starts, so that the child inherits the blocked signal.

    Ctrl-C then reaches only the parent, which ends its children in an orderly way.
    """
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
