"""Starts the child processes of a run, reads their events, and ends them."""

import contextlib
import functools
import json
import secrets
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

START_TIMEOUT_S = 900.0
"""How long a child may take to start. After an installation it first compiles the kernels."""

_GRACE_S = 1.0
_PROGRAMS = {"air": "twrc.emulator.ui.cli.air_child"}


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
    """The processes of one run, and the sockets on which its channel listens.

    `address` is a loopback port for tools. On Linux the nodes use a Unix socket instead, which
    takes less time to pass a message on. Both are bound here and inherited by the channel. All
    processes can therefore start at once, and no other program can take an address in the meantime.

    With `fork`, the children are copies of this process instead of new interpreters.
    """

    def __init__(self, fork: bool = False) -> None:
        self._fork = fork
        self._pickled: dict[type, str] = {}
        self.by_role: dict[str, Child] = {}
        port = socket.create_server(("127.0.0.1", 0))
        self.address = self._nodes_address = f"tcp://127.0.0.1:{port.getsockname()[1]}"
        self._listeners = {self.address: port}
        if sys.platform == "linux":
            # A name that starts with a zero byte, which ZeroMQ writes as "@", needs no file.
            name = f"twrc-{secrets.token_hex(8)}"
            unix = socket.create_server(f"\0{name}", family=socket.AF_UNIX)
            self._nodes_address = f"ipc://@{name}"
            self._listeners[self._nodes_address] = unix
        self._selector = selectors.DefaultSelector()

    def start(self, role: str, descriptors: Sequence[int] = (), **order: Any) -> None:
        """Start a process. `order` holds the arguments of its main function in `processes`."""
        address = self.address if role == "channel" else self._nodes_address
        order |= {"role": role, "address": address, "path": [str(p) for p in sys.path]}
        named = {key: name for key, name in order.items() if isinstance(name, UserName)}
        order["classes"] = {key: (n.options, self._pickle(key, n)) for key, n in named.items()}
        if role == "channel":
            for listener in self._listeners.values():
                listener.setblocking(False)
            order["listeners"] = {at: each.fileno() for at, each in self._listeners.items()}
            descriptors = [*descriptors, *order["listeners"].values()]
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
        for listener in self._listeners.values():
            listener.close()

    def _pickle(self, kind: str, name: UserName) -> str | None:
        """Pickle a class in memory only once, so that a restarted node runs the same code."""
        from twrc.nodes.plugins.importing import only_in_memory
        from twrc.nodes.plugins.pickling import pickle_class

        module, _, class_name = name.partition(":")
        held = sys.modules.get(module) if only_in_memory(module) else None
        if not isinstance(given := name.given or getattr(held, class_name, None), type):
            return None
        if given not in self._pickled:
            self._pickled[given] = pickle_class(given, f"{kind} {name}")
        return self._pickled[given]

    def _launch(
        self, role: str, ours: socket.socket, theirs: int, descriptors: Sequence[int]
    ) -> subprocess.Popen[bytes] | Forked:
        if self._fork:
            from twrc.emulator.runtime.launching.child import main

            held = ours, *self._listeners.values(), *(child.line for child in self.by_role.values())
            closed = [each.fileno() for each in held if each.fileno() not in descriptors]
            return Forked(functools.partial(main, role, theirs), closed)
        # -P keeps the user's folder, and any channel.py in it, off the front of the path.
        program = _PROGRAMS.get(role, f"{__package__}.child")
        command = [sys.executable, "-P", "-m", program, role, str(theirs)]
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
