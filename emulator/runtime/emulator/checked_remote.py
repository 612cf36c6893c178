"""A `Remote` for a process whose end its owner learns of."""

from collections.abc import Callable

from twrc.emulator.session.remote import Remote


class CheckedRemote(Remote):
    """Stops waiting for an answer as soon as `check` raises that none will come."""

    def __init__(self, address: str, timeout_s: float, check: Callable[[], None]) -> None:
        super().__init__(address, None, timeout_s)
        self._check = check

    def _while_waiting(self) -> None:
        self._check()
