"""What a process says about itself, for `twrc status`."""

import functools
import importlib.metadata
import socket


@functools.cache
def host_and_version() -> tuple[str, str]:
    """Return this machine's name and the version of twrc, which is empty if it is not installed."""
    try:
        return socket.gethostname(), importlib.metadata.version("twrc")
    except importlib.metadata.PackageNotFoundError:
        return socket.gethostname(), ""
