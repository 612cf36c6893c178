"""The endpoints `Emulator.a` and `Emulator.b`, through which a test sends and receives."""

from collections.abc import Callable

from twrc.channel.base.errors import InputError
from twrc.channel.topology import NAMES
from twrc.emulator.runtime.emulator.engine import Engine
from twrc.nodes.link.kinds import MAX_MESSAGE_BYTES


class Mailbox:
    """Sends and receives the messages of one endpoint. They arrive whole, once and in order.

    The function `engine` returns the emulator's engine, or raises if it carries no messages.

    >>> import twrc
    >>> with twrc.Emulator(ebn0_db="inf", in_process=True) as emulator:
    ...     emulator.b.send(b"first")
    ...     emulator.b.send(b"second")
    ...     emulator.a.receive(), emulator.a.receive(timeout_s=5)
    (b'first', b'second')
    """

    def __init__(self, role: str, timeout_s: float, engine: Callable[[], Engine]) -> None:
        self._role, self._timeout_s, self._engine = role, timeout_s, engine

    def send(self, message: bytes) -> None:
        """Queue a message for the other endpoint. This does not wait."""
        engine, data = self._engine(), memoryview(message).tobytes()
        if len(data) > MAX_MESSAGE_BYTES:
            raise InputError(f"a message may have at most {MAX_MESSAGE_BYTES:,} bytes")
        engine.send(self._role, data)

    def receive(self, timeout_s: float | None = None) -> bytes:
        """Return the next message from the other endpoint, or raise TimeoutError."""
        timeout_s = self._timeout_s if timeout_s is None else timeout_s
        if (message := self._engine().receive(self._role, timeout_s)) is None:
            raise TimeoutError(f"no message reached {NAMES[self._role]} within {timeout_s:g} s")
        return message
