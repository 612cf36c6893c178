"""Telling systemd that the process is alive, by the datagrams of sd_notify(3)."""

import contextlib
import os
import socket


def feed_watchdog() -> None:
    """Note that the main loop has come round. It is called several times a second.

    The first call ends the unit's start, so the watchdog never runs while kernels compile.
    """
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    if address.startswith("@"):
        address = "\0" + address[1:]
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
        sender.sendto(b"READY=1\nWATCHDOG=1", socket.MSG_DONTWAIT, address)
