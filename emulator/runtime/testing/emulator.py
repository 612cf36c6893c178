"""`twrc.Emulator`."""

import os
from collections.abc import Callable
from typing import Any, Self

from twrc.channel.base.errors import InputError, TwrcError
from twrc.channel.topology import ENDPOINTS
from twrc.emulator.runtime.testing.engine import Engine
from twrc.emulator.runtime.testing.mailbox import Mailbox
from twrc.emulator.runtime.testing.real_processes import RealProcesses
from twrc.emulator.scenario.scenario import Scenario
from twrc.emulator.scoring.result import Result


class Emulator:
    """The four real processes on a free port, for the length of a `with` block.

    scenario, keys: the settings; keywords win. Without `slots` the run goes on until the end.
    messages: A and B carry what the test gives them. False: saturated test frames.
    paused: no slot passes before `step` or `resume`.
    record: a folder for a SigMF recording.
    timeout_s: how long `receive` and `wait_until` wait by default.
    in_process: no processes. Time is emulated, also in timeouts, and passes only within `receive`,
    `step` and `wait_until`, so that a seed repeats a test exactly.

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
            from twrc.emulator.runtime.testing.stepped import Stepped  # It loads the kernels.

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
        """End every process. If one failed unnoticed, raise that now."""
        if (failure := self._engine.stop()) and kind is None:
            raise failure

    @property
    def logs(self) -> str:
        """What the processes have logged, and what was done to them."""
        return self._engine.logs if isinstance(self._engine, RealProcesses) else ""

    def set(self, **keys: Any) -> int:
        """Change keys, as `twrc.Remote.set` does. Return the slot of effect."""
        return self._engine.set(keys)

    def pause(self) -> int:
        """Stop the clock, and wait for the slots under way. Return how many have passed."""
        return self._engine.pause()

    def step(self, slots: int = 1) -> int:
        """Let some slots pass and pause, waiting until they have. Return how many have in all."""
        return self._engine.step(slots)

    def resume(self) -> int:
        """End a pause. Return the next slot."""
        return self._engine.resume()

    def result(self) -> Result:
        """Return the result so far. After the run or the block has ended, the final one."""
        return self._engine.result()

    def wait_until(
        self, condition: Callable[[Result], Any], timeout_s: float | None = None
    ) -> Result:
        """Return the first result for which `condition` holds, or raise TimeoutError."""
        timeout_s = self._timeout_s if timeout_s is None else timeout_s
        if (result := self._engine.wait_until(condition, timeout_s)) is None:
            raise TimeoutError(f"the condition did not hold within {timeout_s:g} s")
        return result

    def tcp(self, server: tuple[str, int]) -> tuple[str, int]:
        """Return a loopback (host, port) at A, whose connections B leads to a server."""
        self._message_engine()
        return self._processes("tcp").route("TCP", server)

    def udp(self, server: tuple[str, int]) -> tuple[str, int]:
        """The same for datagrams. Each client gets the answers to its own."""
        self._message_engine()
        return self._processes("udp").route("UDP", server)

    def kill(self, role: str) -> None:
        """End "a", "b", "channel", "relay", "relay2"… with SIGKILL, as a power cut would."""
        self._processes("kill").kill(role)

    def restart(self, role: str) -> None:
        """Start a role afresh, killing it first if it runs, and wait until it has joined."""
        self._processes("restart").restart(role)

    def _message_engine(self) -> Engine:
        if not self._messages:
            raise InputError("with messages=False, A and B send test frames only")
        return self._engine

    def _processes(self, method: str) -> RealProcesses:
        if not isinstance(self._engine, RealProcesses):
            raise InputError(f"{method} needs real processes and sockets; leave out in_process")
        return self._engine
