"""The operating systems on which twrc runs."""

import sys

from twrc.channel.base.errors import TwrcError


def check_system() -> None:
    """Raise a clear error on Windows, before a missing module or call causes a traceback."""
    if sys.platform.startswith("win"):
        raise TwrcError("this needs Linux; on Windows, install and run twrc in WSL")
