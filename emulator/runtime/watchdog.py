"""Telling systemd that the process is alive, by the datagrams of sd_notify(3)."""

import contextlib
import os
import socket
from collections.abc import Iterator

_COMPILING_US = 20 * 60 * 10**6


def feed_watchdog() -> None:
    """Tell systemd that the main loop is still running. This is called several times a second.

    The first call also reports that the unit has started. The watchdog runs only from then on, so
    it cannot fire while the kernels compile at the start.
    """
    _notify("READY=1\nWATCHDOG=1")


@contextlib.contextmanager
def watchdog_relaxed() -> Iterator[None]:
    """Lengthen the watchdog's timeout to 20 minutes, so that a running unit can compile kernels."""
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
