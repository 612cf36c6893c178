"""Telling systemd that the process is alive, by the datagrams of sd_notify(3)."""

import contextlib
import os
import socket
from collections.abc import Iterator

_COMPILING_US = 20 * 60 * 10**6


def feed_watchdog() -> None:
    """Note that the main loop has come round. It is called several times a second.

    The first call ends the unit's start, so the watchdog never runs while kernels compile.
    """
    _notify("READY=1\nWATCHDOG=1")


@contextlib.contextmanager
def watchdog_relaxed() -> Iterator[None]:
    """Give a unit that has started the time to compile kernels, as its start had."""
    period_us = os.environ.get("WATCHDOG_USEC")
    if period_us:
        _notify(f"WATCHDOG_USEC={_COMPILING_US}")
    try:
        yield
    finally:
        if period_us:
            _notify(f"WATCHDOG_USEC={period_us}")


def _notify(state: str) -> None:
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    if address.startswith("@"):
        address = "\0" + address[1:]
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
        sender.sendto(state.encode(), socket.MSG_DONTWAIT, address)
