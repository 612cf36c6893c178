"""The operating systems on which twrc runs."""

import sys

from twrc.channel.base.errors import TwrcError


def check_system() -> None:
    """Say so on Windows, before a missing module or call does it with a traceback."""
    if sys.platform.startswith("win"):
        raise TwrcError("this needs Linux; on Windows, install and run twrc in WSL")
