"""The errors that twrc raises on purpose. Each message is one line, written for the user."""


class TwrcError(Exception):
    """A run failed. This is the base class of every error that twrc raises on purpose.

    The message is one line that names the cause. The command line prints it and exits with
    `exit_status`, which is 1. Catching this class also catches `InputError`.

    >>> import twrc
    >>> try:
    ...     twrc.Scenario(slots=0)
    ... except twrc.TwrcError as error:
    ...     print(error)
    slots = 0: should be greater than or equal to 1
    """

    exit_status = 1


class InputError(TwrcError, ValueError):
    """A scenario, an option or an input file is wrong.

    The message names the key or the file, and `exit_status` is 2. It is also a `ValueError`.

    >>> import twrc
    >>> try:
    ...     twrc.Scenario(snr=10)
    ... except twrc.InputError as error:
    ...     print(error.exit_status, error)
    2 unknown key "snr"; did you mean "ebn0_db"?
    """

    exit_status = 2


class WireError(TwrcError):
    """A peer sent a message that breaks the wire protocol.

    `reason` is one word, such as "malformed", under which refused messages are counted.
    """

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason
