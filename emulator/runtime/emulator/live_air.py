"""`twrc.LiveAir`."""

import contextlib
import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

from twrc.channel.base.errors import InputError, TwrcError
from twrc.emulator.runtime.emulator.air_command import AirCommand
from twrc.emulator.runtime.emulator.checked_remote import CheckedRemote
from twrc.emulator.runtime.emulator.process_log import ProcessLog
from twrc.emulator.runtime.launching.children import START_TIMEOUT_S, Children
from twrc.emulator.scoring.result import Result

_POLL_S = 0.02


class LiveAir:
    """Runs `twrc air` on private addresses, for the length of a `with` block.

    path: an air file. The top-level keys of such a file may be given too, and win over it.
    radios: the nodes that both send and hear by ZeroMQ. Without `tx` and `rx`, the default is all.
    tx, rx: the nodes that only send or only hear. A dictionary gives each a place, such as a file.
    timeout_s: how long to wait for the air before an error is raised.

    Any other argument is an option of the command. `bursts` and `late` are lists of nodes, and
    `lead` and `set` are dictionaries. A wrong argument raises `twrc.InputError`, at the latest when
    the block begins. docs/radios.md shows a test with two radios.

    >>> import twrc
    >>> keys = {"sample_rate_hz": 1e6, "nodes": {"a": {"noise_db": -20}}}
    >>> with twrc.LiveAir(**keys, rx={"a": "noise.cf32"}, seconds=0.01) as air:
    ...     air.wait()["nodes"]["a"]["heard"]
    10000
    """

    def __init__(
        self, path: str | os.PathLike[str] | None = None, /, timeout_s: float = 30.0, **keys: Any
    ) -> None:
        if not isinstance(timeout_s, int | float) or not timeout_s > 0:
            raise InputError("timeout_s should be a number above 0")
        self.address = ""
        self._command, self._timeout_s = AirCommand(path, keys), timeout_s
        self._stack = contextlib.ExitStack()

    def __enter__(self) -> Self:
        """Start the air, and wait until it is ready for its radios."""
        if self.address:
            raise TwrcError("a LiveAir runs once; make a new one")
        with contextlib.ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="twrc-")))
            arguments = self._command.arguments(folder)
            children = stack.enter_context(contextlib.closing(Children()))
            self._log = stack.enter_context(contextlib.closing(ProcessLog(children)))
            self.address = f"ipc://{folder}/control"
            children.start("air", arguments=[f"--bind={self.address}", *arguments])
            self._process = children.by_role["air"].process
            self._log.note("air", f"started as process {self._process.pid}")
            self._remote = stack.enter_context(
                CheckedRemote(self.address, START_TIMEOUT_S, self._check)
            )
            self._result()
            self._remote._timeout_s = self._timeout_s
            self._stack = stack.pop_all()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        """End the air. If it failed, or lost samples of a file, raise its error."""
        with self._stack:
            self._process.terminate()
            ended = self._await_end(self._timeout_s)
        if not ended:
            self._log.failure = TwrcError(
                f"the air did not end within {self._timeout_s:g} s, and was killed"
            )
        if self._log.failure and kind is None:
            raise self._log.failure

    @property
    def seed(self) -> int:
        """The seed that was given, or the one that was drawn."""
        return self._command.air.seed

    @property
    def logs(self) -> str:
        """The last lines that the air has logged."""
        return self._log.text() if self.address else ""

    def tx(self, node: str, antenna: int = 0) -> str:
        """Return the address at which a node's radio binds its REP socket, to send samples."""
        return self._place("tx", node, antenna)

    def rx(self, node: str, antenna: int = 0) -> str:
        """Return the address to which a node's radio connects its REQ socket, to hear samples."""
        return self._place("rx", node, antenna)

    def set(self, **keys: float | str | None) -> int:
        """Change keys such as "a.b.gain_db", and return the first sample with the new values."""
        self._check()
        values = {key: "off" if value is None else str(value) for key, value in keys.items()}
        return int(self._remote._ask("set", **values)["sample"])

    def result(self) -> Result:
        """Return the result so far, or the final one once the air has ended."""
        self._check_started()
        return self._result()

    def wait_until(
        self, condition: Callable[[Result], Any], timeout_s: float | None = None
    ) -> Result:
        """Return the first result for which `condition` is true, or raise TimeoutError."""
        timeout_s = self._timeout_s if timeout_s is None else timeout_s
        deadline = time.monotonic() + timeout_s
        while not condition(result := self.result()):
            if result is self._log.result:
                raise TwrcError("the air has ended before the condition was met")
            if time.monotonic() > deadline:
                raise TimeoutError(f"the condition was not met within {timeout_s:g} s")
            time.sleep(_POLL_S)
        return result

    def wait(self, timeout_s: float | None = None) -> Result:
        """Wait until `seconds` or the end of its files ends the air, and return the result."""
        self._check_started()
        timeout_s = self._timeout_s if timeout_s is None else timeout_s
        if not self._await_end(timeout_s):
            raise TimeoutError(f"the air did not end within {timeout_s:g} s")
        return self._result()

    def _result(self) -> Result:
        try:
            self._check()
            return self._remote.result()
        except TwrcError:
            if self._log.failure or self._log.result is None:
                raise
            return self._log.result

    def _await_end(self, timeout_s: float) -> bool:
        deadline = time.monotonic() + timeout_s
        while not (ended := self._process.pid in self._log.ended) and time.monotonic() < deadline:
            time.sleep(_POLL_S)
        return ended

    def _place(self, side: str, node: str, antenna: int) -> str:
        self._check_started()
        if (place := self._command.places[side].get(node)) is None:
            raise InputError(f"node {node!r} has no {side}; name it in radios or in {side}")
        antennas = self._command.air.nodes[node].antennas
        if antenna not in range(antennas):
            raise InputError(f"node {node} has {antennas} antenna(s), counted from 0")
        return place.split(",")[antenna] if "://" in place else place

    def _check(self) -> None:
        self._check_started()
        ended = self._process.pid in self._log.ended
        if self._log.failure:
            raise self._log.failure
        if ended:
            raise TwrcError("the air has ended")

    def _check_started(self) -> None:
        if not self.address:
            raise TwrcError("the air is not running; use it in a with block")
