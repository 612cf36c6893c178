"""Runs an `Emulator` as child processes, and talks to them over sockets."""

import contextlib
import queue
import socket
import time
from collections.abc import Callable
from typing import Any, TypeVar

from twrc.channel.base.errors import InputError, TwrcError
from twrc.channel.topology import ENDPOINTS, NAMES, RELAYS, topology_of
from twrc.emulator.runtime.emulator.checked_remote import CheckedRemote
from twrc.emulator.runtime.emulator.engine import ended_too_soon, not_running, run_is_over
from twrc.emulator.runtime.emulator.message_line import MessageLine
from twrc.emulator.runtime.emulator.process_log import ProcessLog
from twrc.emulator.runtime.emulator.route_table import RouteTable
from twrc.emulator.runtime.launching.children import START_TIMEOUT_S, Children
from twrc.emulator.scenario.scenario import Scenario
from twrc.emulator.scoring.result import Result
from twrc.emulator.session.remote import Remote

Value = TypeVar("Value")

_POLL_S = 0.01
_CHECK_EVERY_S = 0.1
_STOP_TIMEOUT_S = 2.0


class RealProcesses:
    """An `Engine` whose nodes and channel are real processes. Timeouts are in wall-clock time."""

    def __init__(
        self, scenario: Scenario, messages: bool, record: str | None, paused: bool, timeout_s: float
    ) -> None:
        self.address = ""
        self._scenario, self._messages, self._timeout_s = scenario, messages, timeout_s
        self._roles = "channel", *topology_of(scenario).relays, *ENDPOINTS
        self._attachments = {"paused": paused, "record": record}
        self._arrived = {role: queue.SimpleQueue[bytes]() for role in ENDPOINTS}
        self._lines: dict[str, MessageLine] = {}
        self._routes = RouteTable(timeout_s)
        self._stack = contextlib.ExitStack()
        self._open = False

    @property
    def logs(self) -> str:
        """What the processes have logged, and what was done to them."""
        return self._log.text() if self.address else ""

    def start(self) -> None:
        """Start the processes, and wait until all have joined."""
        with contextlib.ExitStack() as stack:
            stack.callback(self._routes.close)
            for role in ENDPOINTS:
                stack.callback(self._disconnect, role)
            self._children = stack.enter_context(contextlib.closing(Children()))
            self._log = stack.enter_context(contextlib.closing(ProcessLog(self._children)))
            self.address, self._open = self._children.address, True
            stack.callback(setattr, self, "_open", False)
            self._remote = stack.enter_context(
                CheckedRemote(self.address, self._timeout_s, self._check)
            )
            for role in self._roles:
                self._start(role)
            self._await_joining()
            self._stack = stack.pop_all()

    def stop(self) -> TwrcError | None:
        """End every process, and return the error of the first one that failed, if any did."""
        failure = self._log.failure
        with self._stack:
            channel = self._children.by_role["channel"].process
            running = channel.pid not in self._log.killed and not failure
            channel.terminate()
            deadline = time.monotonic() + _STOP_TIMEOUT_S
            while running and self._log.result is None and time.monotonic() < deadline:
                time.sleep(_POLL_S)
        return failure

    def send(self, role: str, message: bytes) -> None:
        """Queue a message at an endpoint."""
        self._check()
        if role not in self._lines:
            raise InputError(f"{NAMES[role]} has been killed; restart it before it sends")
        self._lines[role].send(message)

    def receive(self, role: str, timeout_s: float) -> bytes | None:
        """Wait for a message. One that has arrived can be read even after its process has ended."""
        arrived, deadline = self._arrived[role], time.monotonic() + timeout_s
        while True:
            if arrived.empty():
                self._check()
            left_s = deadline - time.monotonic()
            with contextlib.suppress(queue.Empty):
                return arrived.get(timeout=max(min(left_s, _CHECK_EVERY_S), 0))
            if left_s <= 0:
                return None

    def route(self, protocol: str, server: tuple[str, int]) -> tuple[str, int]:
        """Return an address at A that leads to a server at B."""
        self._check()
        return self._routes.add(protocol, server)

    def set(self, keys: dict[str, Any]) -> int:
        """Change keys."""
        return self._steer().set(**keys)

    def pause(self) -> int:
        """Stop the clock."""
        return self._or_final(lambda: self._steer().pause(), lambda result: result["slots"])

    def step(self, slots: int) -> int:
        """Let slots pass, and pause."""
        return self._or_final(lambda: self._steer().step(slots), lambda result: result["slots"])

    def resume(self) -> int:
        """End a pause."""
        return self._steer().resume()

    def result(self) -> Result:
        """Return the result so far, or the final one."""
        return self._or_final(lambda: self._steer().result(), lambda result: result)

    def wait_until(self, condition: Callable[[Result], Any], timeout_s: float) -> Result | None:
        """Wait for a result that meets a condition."""
        deadline = time.monotonic() + timeout_s
        while not condition(result := self.result()):
            if result is self._log.result:
                raise ended_too_soon()
            if time.monotonic() > deadline:
                return None
            time.sleep(2 * _POLL_S)
        return result

    def kill(self, role: str) -> None:
        """Send SIGKILL to a process."""
        if role not in self._roles:
            raise InputError(f"{role!r} should be one of {', '.join(self._roles)}")
        if not self._open:
            raise not_running()
        process = self._children.by_role[role].process
        self._log.killed.add(process.pid)
        process.kill()
        process.wait()
        self._disconnect(role)

    def restart(self, role: str) -> None:
        """Start a role afresh, and wait until it has joined."""
        self.kill(role)
        if role == "channel":
            self._attachments["record"] = None  # A new run must not overwrite the recording.
            self._log.result = None
        self._start(role)
        if self._children.by_role["channel"].process.pid not in self._log.killed:
            self._await_joining()

    def _start(self, role: str) -> None:
        start, classes = self._children.start, dict[str, Any](self._scenario.user_classes)
        if role == "channel":
            start(role, scenario=self._scenario.as_json(), attachments=self._attachments)
        # A relay learns a built-in protocol from the channel, because the protocol may change
        # during the run.
        elif role in RELAYS:
            start(role, **classes)
        elif self._messages:
            ours, theirs = socket.socketpair()
            self._lines[role] = MessageLine(ours, self._arrived[role])
            with theirs, self._routes.connect(role) as routes:
                options = {"messages": theirs.fileno(), "routes": routes.fileno()}
                start(role, list(options.values()), options=options, **classes)
            self._routes.repeat(role)
        else:
            start(role, **classes)
        self._log.note(role, f"started as process {self._children.by_role[role].process.pid}")

    def _disconnect(self, role: str) -> None:
        self._routes.disconnect(role)
        if line := self._lines.pop(role, None):
            line.close()

    def _await_joining(self) -> None:
        pids = {role: child.process.pid for role, child in self._children.by_role.items()}
        living = {role: pid for role, pid in pids.items() if pid not in self._log.killed}
        self._remote._timeout_s = timeout_s = START_TIMEOUT_S
        try:
            if not self.wait_until(lambda r: living.items() <= r["processes"].items(), timeout_s):
                raise TimeoutError(f"the processes did not join within {timeout_s:g} s")
        finally:
            self._remote._timeout_s = self._timeout_s

    def _or_final(self, ask: Callable[[], Value], final: Callable[[Result], Value]) -> Value:
        """Ask the channel. If its run is over, answer from the result that it left."""
        try:
            return ask()
        except TwrcError:
            if not self.address or self._log.result is None or self._log.failure:
                raise
            return final(self._log.result)

    def _steer(self) -> Remote:
        self._check()
        return self._remote

    def _check(self) -> None:
        if not self._open:
            raise not_running()
        if self._log.failure:
            raise self._log.failure
        if self._log.result is not None:
            raise run_is_over(self._log.result["slots"])
        if self._children.by_role["channel"].process.pid in self._log.killed:
            raise TwrcError(f"{NAMES['channel']} has been killed; restart it first")
