"""The interface to what runs an `Emulator`: real processes, or the test's own thread."""

from collections.abc import Callable
from typing import Any, Protocol

from twrc.channel.base.errors import TwrcError
from twrc.emulator.scoring.result import Result


class Engine(Protocol):
    """Runs the link for an `Emulator`. `RealProcesses` and `Stepped` implement it.

    `Emulator` and `Mailbox` describe the methods in full. A wait that times out returns None.
    """

    def start(self) -> None:
        """Begin the run."""

    def stop(self) -> TwrcError | None:
        """End the run, and return a failure that the test may not have seen."""

    def send(self, role: str, message: bytes) -> None:
        """Queue a message at an endpoint."""

    def receive(self, role: str, timeout_s: float) -> bytes | None:
        """Wait for a message at an endpoint."""

    def set(self, keys: dict[str, Any]) -> int:
        """Change scenario keys, and return the first slot with the new values."""

    def pause(self) -> int:
        """Stop the clock, and return how many slots have passed."""

    def step(self, slots: int) -> int:
        """Run for some slots, pause, and return how many have passed since the start."""

    def resume(self) -> int:
        """End a pause, and return the number of the next slot."""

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
    """Return the error for a run that ends while a test waits for a condition."""
    return TwrcError("the run ended before the condition held")
