"""`twrc.Emulator`, a running link that a test sends data over and controls."""

import os
from collections.abc import Callable
from typing import Any, Self

from twrc.channel.base.errors import InputError, TwrcError
from twrc.channel.topology import ENDPOINTS
from twrc.emulator.runtime.emulator.engine import Engine
from twrc.emulator.runtime.emulator.mailbox import Mailbox
from twrc.emulator.runtime.emulator.real_processes import RealProcesses
from twrc.emulator.scenario.scenario import Scenario
from twrc.emulator.scoring.result import Result


class Emulator:
    """Runs A, B, the relay and the channel on a free port, for the length of a `with` block.

    The settings come from `scenario`, and scenario keys given as keywords override it. Unless
    `slots` is set, the run lasts until the block ends.

    With `messages`, A and B carry what the test gives them. Otherwise they send test frames as fast
    as they can. With `paused`, no slot passes until `step` or `resume` is called. `record` names a
    folder for a SigMF recording. `timeout_s` is how long `receive` and `wait_until` wait by
    default.

    With `in_process`, no process is started. Time is then emulated, timeouts included, and passes
    only inside `receive`, `step` and `wait_until`. The same seed then repeats a test exactly.

    The attributes `a` and `b` are the endpoints, each with `send` and `receive`. `scenario` holds
    the settings in use, with the seed. `address` is the channel's address for `twrc.Remote` or
    `twrc watch`, and is empty with `in_process`.

    >>> import twrc
    >>> with twrc.Emulator(ebn0_db=20, seed=1, in_process=True) as emulator:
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
        in_process: bool = False,
        **keys: Any,
    ) -> None:
        if scenario is not None and not isinstance(scenario, Scenario):
            raise TypeError("Emulator takes a twrc.Scenario; twrc.load_scenario reads one")
        self.scenario = (scenario or Scenario()).replace(**keys).resolved(None)
        self.a, self.b = (Mailbox(role, timeout_s, self._message_engine) for role in ENDPOINTS)
        self.address = ""
        self._messages, self._timeout_s, self._entered = messages, timeout_s, False
        folder = os.fspath(record) if record else None
        self._engine: Engine
        if in_process:
            from twrc.emulator.runtime.emulator.stepped import Stepped  # It loads the kernels.

            self._engine = Stepped(self.scenario, messages, folder)
        else:
            self._engine = RealProcesses(self.scenario, messages, folder, paused, timeout_s)

    def __enter__(self) -> Self:
        """Start the processes, and wait until all have joined."""
        if self._entered:
            raise TwrcError("an Emulator runs once; make a new one")
        self._entered = True
        self._engine.start()
        if isinstance(self._engine, RealProcesses):
            self.address = self._engine.address
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        """End every process. If one of them failed during the block, raise its error."""
        if (failure := self._engine.stop()) and kind is None:
            raise failure

    @property
    def logs(self) -> str:
        """The last lines that the processes logged, with each start and exit of a process."""
        return self._engine.logs if isinstance(self._engine, RealProcesses) else ""

    def set(self, **keys: Any) -> int:
        """Change scenario keys during the run, and return the first slot with the new values.

        The keys are those that `twrc.Remote.set` takes. The result lists every change.

        >>> import twrc
        >>> with twrc.Emulator(in_process=True) as emulator:
        ...     slot = emulator.set(ebn0_db=5)
        ...     result = emulator.wait_until(lambda r: r["slots"] > slot)
        >>> result["changes"] == [{"slot": slot, "ebn0_db": 5}]
        True
        """
        return self._engine.set(keys)

    def pause(self) -> int:
        """Stop the clock, wait for the slots in flight, and return how many slots have passed."""
        return self._engine.pause()

    def step(self, slots: int = 1) -> int:
        """Run for `slots` more slots, pause, and return how many have passed since the start.

        >>> import twrc
        >>> with twrc.Emulator(in_process=True) as emulator:
        ...     emulator.step(10), emulator.step(5)
        (10, 15)
        """
        return self._engine.step(slots)

    def resume(self) -> int:
        """End a pause, and return the number of the next slot."""
        return self._engine.resume()

    def result(self) -> Result:
        """Return the result so far, or the final result once the run or the block has ended."""
        return self._engine.result()

    def wait_until(
        self, condition: Callable[[Result], Any], timeout_s: float | None = None
    ) -> Result:
        """Return the first result for which `condition` holds, or raise TimeoutError.

        The condition is checked at intervals, not after every slot.

        >>> import twrc
        >>> with twrc.Emulator(messages=False, ebn0_db="inf", in_process=True) as emulator:
        ...     result = emulator.wait_until(lambda r: r["total"]["delivered"] >= 10)
        >>> result["total"]["damaged"]
        0
        """
        timeout_s = self._timeout_s if timeout_s is None else timeout_s
        if (result := self._engine.wait_until(condition, timeout_s)) is None:
            raise TimeoutError(f"the condition did not hold within {timeout_s:g} s")
        return result

    def tcp(self, server: tuple[str, int]) -> tuple[str, int]:
        """Return a loopback (host, port) whose TCP connections cross the link to `server`.

        A accepts each connection, and B connects to the server. This needs real processes.
        """
        self._message_engine()
        return self._processes("tcp").route("TCP", server)

    def udp(self, server: tuple[str, int]) -> tuple[str, int]:
        """Return a loopback (host, port) whose UDP datagrams cross the link to `server`.

        Each client receives the replies to its own datagrams. This needs real processes.
        """
        self._message_engine()
        return self._processes("udp").route("UDP", server)

    def kill(self, role: str) -> None:
        """End a process with SIGKILL, as a power cut would.

        `role` is "a", "b", "channel", "relay", or in a chain "relay2" and so on.
        """
        self._processes("kill").kill(role)

    def restart(self, role: str) -> None:
        """Kill a role's process if it runs, start a new one, and wait until it has joined."""
        self._processes("restart").restart(role)

    def _message_engine(self) -> Engine:
        if not self._messages:
            raise InputError("with messages=False, A and B send test frames only")
        return self._engine

    def _processes(self, method: str) -> RealProcesses:
        if not isinstance(self._engine, RealProcesses):
            raise InputError(f"{method} needs real processes and sockets; leave out in_process")
        return self._engine
