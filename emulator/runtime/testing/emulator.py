"""`twrc.Emulator`."""

import contextlib
import os
import time
from collections.abc import Callable
from typing import Any, Self, TypeVar

from twrc.channel.base.errors import InputError, TwrcError
from twrc.channel.topology import ENDPOINTS, NAMES, RELAY, A, B
from twrc.emulator.runtime.launching.children import Children
from twrc.emulator.runtime.testing.journal import Journal
from twrc.emulator.runtime.testing.mailbox import Mailbox
from twrc.emulator.scenario.scenario import Scenario
from twrc.emulator.scoring.result import Result
from twrc.emulator.session.remote import Remote
from twrc.nodes.settings import PROTOCOLS

Value = TypeVar("Value")

_PROCESSES = ("channel", RELAY, A, B)
_POLL_S = 0.01
_STOP_PATIENCE_S = 2.0
# The first start after an installation compiles the kernels.
_START_PATIENCE_S = 900.0


class Emulator:
    """The four real processes on a free port, for the length of a `with` block.

    scenario, keys: the settings; keywords win. Without `slots` the run goes on until the end.
    messages: A and B carry what `a.send` and `b.send` give them. False: saturated test frames.
    paused: no slot passes before `step` or `resume`.
    record: a folder for a SigMF recording.
    timeout_s: how long `receive` and `wait_until` wait by default.

    >>> with Emulator(ebn0_db=20) as emulator:
    ...     emulator.a.send(b"hello")
    ...     emulator.b.receive()
    b'hello'
    """

    def __init__(
        self,
        scenario: Scenario | None = None,
        /,
        *,
        messages: bool = True,
        paused: bool = False,
        record: str | os.PathLike[str] | None = None,
        timeout_s: float = 30.0,
        **keys: Any,
    ) -> None:
        if scenario is not None and not isinstance(scenario, Scenario):
            raise TypeError("Emulator takes a twrc.Scenario; twrc.load_scenario reads one")
        self.scenario = (scenario or Scenario()).replace(**keys).resolved(None)
        self.a, self.b = (Mailbox(role, timeout_s, self._check_messages) for role in ENDPOINTS)
        self.address = ""
        self._mailboxes = {A: self.a, B: self.b} if messages else {}
        self._attachments = {"paused": paused, "record": record and os.fspath(record)}
        self._timeout_s = timeout_s
        self._stack = contextlib.ExitStack()
        self._open = False

    def __enter__(self) -> Self:
        """Start the processes, and wait until all have joined."""
        if self.address:
            raise TwrcError("an Emulator runs once; make a new one")
        with contextlib.ExitStack() as stack:
            for mailbox in self._mailboxes.values():
                stack.callback(mailbox._unplug)
            self._children = stack.enter_context(contextlib.closing(Children()))
            self._journal = stack.enter_context(contextlib.closing(Journal(self._children)))
            self.address, self._open = self._children.address, True
            stack.callback(setattr, self, "_open", False)
            self._remote = stack.enter_context(_Remote(self.address, self._timeout_s, self._check))
            for role in _PROCESSES:
                self._start(role)
            self._await_joining()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        """End every process. If one failed unnoticed, raise that now."""
        failure = self._journal.failure
        with self._stack:
            channel = self._children.by_role["channel"].process
            running = channel.pid not in self._journal.killed and not failure
            channel.terminate()
            deadline = time.monotonic() + _STOP_PATIENCE_S
            while running and self._journal.result is None and time.monotonic() < deadline:
                time.sleep(_POLL_S)
        if failure and kind is None:
            raise failure

    @property
    def logs(self) -> str:
        """What the processes have logged, and what was done to them."""
        return self._journal.text() if self.address else ""

    def set(self, **keys: Any) -> int:
        """Change ebn0_db, gain_a_db, gain_b_db, protocol or speed. Return the slot of effect."""
        return self._steer().set(**keys)

    def pause(self) -> int:
        """Stop the clock, and wait for the slots under way. Return how many have passed."""
        return self._or_final(lambda: self._steer().pause(), lambda result: result["slots"])

    def step(self, slots: int = 1) -> int:
        """Let some slots pass and pause, waiting until they have. Return how many have in all."""
        return self._or_final(lambda: self._steer().step(slots), lambda result: result["slots"])

    def resume(self) -> int:
        """End a pause. Return the next slot."""
        return self._steer().resume()

    def result(self) -> Result:
        """Return the result so far. After the run or the block has ended, the final one."""
        return self._or_final(lambda: self._steer().result(), lambda result: result)

    def wait_until(
        self, condition: Callable[[Result], Any], timeout_s: float | None = None
    ) -> Result:
        """Return the first result for which `condition` holds, or raise TimeoutError."""
        timeout_s = self._timeout_s if timeout_s is None else timeout_s
        deadline = time.monotonic() + timeout_s
        while not condition(result := self.result()):
            if result is self._journal.result:
                raise TwrcError("the run ended before the condition held")
            if time.monotonic() > deadline:
                raise TimeoutError(f"the condition did not hold within {timeout_s:g} s")
            time.sleep(2 * _POLL_S)
        return result

    def kill(self, role: str) -> None:
        """End "a", "b", "relay" or "channel" with SIGKILL, as a power cut would."""
        if role not in _PROCESSES:
            raise InputError(f"{role!r} should be one of {', '.join(_PROCESSES)}")
        self._check_open()
        process = self._children.by_role[role].process
        self._journal.killed.add(process.pid)
        process.kill()
        process.wait()
        if role in self._mailboxes:
            self._mailboxes[role]._unplug()

    def restart(self, role: str) -> None:
        """Start a role afresh, killing it first if it runs, and wait until it has joined."""
        self.kill(role)
        if role == "channel":
            self._attachments["record"] = None  # A new run must not overwrite the recording.
            self._journal.result = None
        self._start(role)
        if self._children.by_role["channel"].process.pid not in self._journal.killed:
            self._await_joining()

    def _start(self, role: str) -> None:
        start, protocol = self._children.start, self.scenario.protocol
        if role == "channel":
            start(role, scenario=self.scenario.as_json(), attachments=self._attachments)
        elif role == RELAY:  # A built-in protocol is the channel's to name, since it may change.
            start(role, protocol=None if protocol in PROTOCOLS else protocol)
        elif role in self._mailboxes:
            with self._mailboxes[role]._plug() as line:
                start(role, [line.fileno()], options={"messages": line.fileno()})
        else:
            start(role)
        self._journal.note(role, f"started as process {self._children.by_role[role].process.pid}")

    def _await_joining(self) -> None:
        pids = {role: child.process.pid for role, child in self._children.by_role.items()}
        living = {role: pid for role, pid in pids.items() if pid not in self._journal.killed}
        self._remote._timeout_s = _START_PATIENCE_S
        try:
            self.wait_until(lambda r: living.items() <= r["processes"].items(), _START_PATIENCE_S)
        finally:
            self._remote._timeout_s = self._timeout_s

    def _or_final(self, ask: Callable[[], Value], final: Callable[[Result], Value]) -> Value:
        """Ask the channel. If its run is over, answer from the result that it left."""
        try:
            return ask()
        except TwrcError:
            if not self.address or self._journal.result is None or self._journal.failure:
                raise
            return final(self._journal.result)

    def _steer(self) -> Remote:
        self._check()
        return self._remote

    def _check_open(self) -> None:
        if not self._open:
            raise TwrcError("the emulator is not running; use it in a `with` block")

    def _check(self) -> None:
        self._check_open()
        if self._journal.failure:
            raise self._journal.failure
        if self._journal.result is not None:
            raise TwrcError(f"the run is over, after {self._journal.result['slots']:,} slots")
        if self._children.by_role["channel"].process.pid in self._journal.killed:
            raise TwrcError(f"{NAMES['channel']} has been killed; restart it first")

    def _check_messages(self) -> None:
        if not self._mailboxes:
            raise InputError("with messages=False, A and B send test frames only")
        self._check()


class _Remote(Remote):
    """Stops waiting for an answer as soon as the emulator knows that none will come."""

    def __init__(self, address: str, timeout_s: float, check: Callable[[], None]) -> None:
        super().__init__(address, None, timeout_s)
        self._check = check

    def _while_waiting(self) -> None:
        self._check()
