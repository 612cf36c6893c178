"""The operating systems on which twrc runs."""

import os
import sys

from twrc.channel.base.errors import TwrcError


def check_system() -> None:
    """Raise a clear error on Windows, before a missing module or call causes a traceback."""
    if sys.platform.startswith("win"):
        raise TwrcError("this needs Linux; on Windows, install and run twrc in WSL")


def usable_cores() -> int:
    """Return how many cores this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
