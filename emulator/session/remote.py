"""`twrc.Remote`, with which a program reads and controls a running channel."""

import os
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

from twrc.channel.base.errors import InputError, TwrcError
from twrc.channel.settings.declaration import strict_json
from twrc.channel.topology import name_roles
from twrc.channel.transport.address import DEFAULT_ADDRESS
from twrc.channel.transport.admission.security import Security
from twrc.channel.transport.connection import Connection
from twrc.channel.wire.messages import Answer, Refused, Request
from twrc.emulator.scenario.changes import check_change, check_step
from twrc.emulator.scoring.result import Result

_POLL_S = 0.01
_RECEIVE_S = 0.1
_GENERAL_HINT = "check that it runs, and its address and keys"


def is_air_change(keys: Iterable[str]) -> bool:
    """Whether some keys are meant for `twrc air`, which checks them itself."""
    return any("." in key or key in ("gain_db", "noise_db") for key in keys)


def describe_air_change(sample: int, change: dict[str, Any]) -> str:
    """Say in one line what has changed in a running air."""
    values = (f"{key} = {'off' if value is None else value}" for key, value in change.items())
    return f"from sample {sample:,}: {', '.join(values)}"


class Remote:
    """Reads and controls a running channel. Use it from one thread, and close it afterwards.

    address: the channel's address. The attribute `address` holds it in full.
    keys: a folder made by `twrc keys`, if the channel uses keys.
    timeout_s: how long to wait for an answer before `twrc.TwrcError` is raised.

    A request that the channel refuses raises `twrc.InputError`. This example works on a run that
    was started with `twrc run --paused`, given the address of its channel:

    >>> import twrc
    >>> def loss_after_a_fade(address):
    ...     with twrc.Remote(address) as remote:
    ...         remote.step(100)
    ...         remote.set(gain_a_db=-20)
    ...         remote.step(100)
    ...         return remote.result()["total"]["loss"]
    """

    def __init__(
        self,
        address: str = DEFAULT_ADDRESS,
        keys: str | os.PathLike[str] | None = None,
        timeout_s: float = 5.0,
    ) -> None:
        security = Security(None if keys is None else Path(keys))
        self._connection = Connection(address, _RECEIVE_S, security, "tool")
        self._timeout_s = timeout_s
        self.address = self._connection.address

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Disconnect from the channel. The run goes on."""
        self._connection.close()

    def set(self, **keys: Any) -> int:
        """Change some keys, and return the slot in which that takes effect.

        The keys are ebn0_db, gain_a_db, gain_b_db, link_gains_db, protocol, speed, delay_ms and
        self_interference_db.
        `twrc air` has keys such as "a.b.gain_db" and "a.noise_db", and gives the sample instead.
        """
        if is_air_change(keys):
            values = {key: str(value) for key, value in keys.items()}
            return int(self._ask("set", **values)["sample"])
        change = check_change(keys)
        for key in ("delay_ms", "link_gains_db", "self_interference_db"):
            if key in change and key not in self._ask("status")["settings"]:
                raise InputError(f"the channel is too old for {key}; upgrade twrc there")
        return int(self._ask("set", **strict_json(change))["slot"])

    def pause(self) -> int:
        """Pause the run, and wait for the slots under way. Return the number of slots so far."""
        return self._reach(self._ask("pause")["slot"])

    def step(self, slots: int = 1) -> int:
        """Run `slots` more slots, wait for them, and pause. Return the number of slots so far."""
        return self._reach(self._ask("step", slots=check_step(slots))["slot"])

    def resume(self) -> int:
        """End a pause, and return the number of the next slot."""
        return int(self._ask("resume")["slot"])

    def result(self) -> Result:
        """Return the result so far. docs/results.md lists its fields."""
        return self._ask("result")

    def _reach(self, slot: int) -> int:
        """Wait until all slots before `slot` are scored, or another tool has ended the pause."""
        moved_at, passed = time.monotonic(), -1
        while True:
            status = self._ask("status")
            if status["slots"] >= slot or (status["paused_at"] or 0) < slot:
                return int(status["slots"])
            if status["slots"] > passed or not status["waiting_for"]:
                moved_at, passed = time.monotonic(), status["slots"]
            elif time.monotonic() - moved_at > self._timeout_s:
                raise TwrcError(f"the channel waits for {name_roles(status['waiting_for'])}")
            time.sleep(_POLL_S)

    def _ask(self, command: str, /, **arguments: Any) -> dict[str, Any]:
        self._connection.send(Request(command, arguments))
        deadline = time.monotonic() + self._timeout_s
        try:
            while (message := self._connection.receive()) is None:
                self._while_waiting()
                if time.monotonic() > deadline:
                    hint = self._connection.trouble or _GENERAL_HINT
                    raise TwrcError(f"no channel answers at {self.address}; {hint}")
        except BaseException:
            # A new socket keeps a late answer from being taken for the answer to the next request.
            self._connection.reopen()
            raise
        if isinstance(message, Refused):
            raise InputError(ascii(message.reason[:500])[1:-1].replace("\\'", "'"))
        if not isinstance(message, Answer):
            raise TwrcError(f"{self.address} does not answer as a channel does")
        return message.values

    def _while_waiting(self) -> None:
        """Do nothing. A subclass raises here if it knows that no answer can come."""
