"""What runs an `Emulator`: real processes, or the test's own thread."""

from collections.abc import Callable
from typing import Any, Protocol

from twrc.channel.base.errors import TwrcError
from twrc.emulator.scoring.result import Result


class Engine(Protocol):
    """`Emulator` and `Mailbox` document the methods. A wait that runs out returns None."""

    def start(self) -> None:
        """Begin the run."""

    def stop(self) -> TwrcError | None:
        """End the run, and return a failure that the test may not have seen."""

    def send(self, role: str, message: bytes) -> None:
        """Queue a message at an endpoint."""

    def receive(self, role: str, timeout_s: float) -> bytes | None:
        """Wait for a message at an endpoint."""

    def set(self, keys: dict[str, Any]) -> int:
        """Change keys."""

    def pause(self) -> int:
        """Stop the clock."""

    def step(self, slots: int) -> int:
        """Let slots pass."""

    def resume(self) -> int:
        """End a pause."""

    def result(self) -> Result:
        """Return the result so far."""

    def wait_until(self, condition: Callable[[Result], Any], timeout_s: float) -> Result | None:
        """Wait for a result that meets a condition."""


def not_running() -> TwrcError:
    """Return the error for a use outside the `with` block."""
    return TwrcError("the emulator is not running; use it in a `with` block")


def run_is_over(slots: int) -> TwrcError:
    """Return the error for a use after the last slot."""
    return TwrcError(f"the run is over, after {slots:,} slots")


def ended_too_soon() -> TwrcError:
    """Return the error for a wait that the last slot has cut short."""
    return TwrcError("the run ended before the condition held")
