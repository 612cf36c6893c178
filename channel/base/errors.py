"""The errors that twrc raises on purpose. Each message is one line, written for the user."""


class TwrcError(Exception):
    """A run failed. The command line prints the message and exits with status 1."""

    exit_status = 1


class InputError(TwrcError, ValueError):
    """A scenario, an option or an input file is wrong. The exit status is 2."""

    exit_status = 2


class WireError(TwrcError):
    """A peer sent a message that breaks the wire protocol.

    reason: one word under which such messages are counted.
    """

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason
