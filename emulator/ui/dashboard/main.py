"""Serving the dashboard: in `twrc watch`, or as the program of the process that --web starts."""

import os
import socket
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgpack


def serve_dashboard(
    listener: socket.socket,
    channel: str,
    keys: str | Path | None,
    ending: Sequence[dict[str, Any]] | None = None,
    view_only: bool = False,
    page: str = "run",
) -> None:
    """Serve the page from this process, ignoring the user's BOKEH_ environment variables.

    The list `ending`, if there is one, receives each relay's last snapshot when the run is over.
    """
    for name in [name for name in os.environ if name.startswith("BOKEH_")]:
        del os.environ[name]
    from twrc.emulator.ui.dashboard.server import serve

    serve(listener, channel, keys, ending, view_only, page)


def _follow_parent(ending: list[dict[str, Any]]) -> None:
    """Read the last snapshots from the channel's process, and exit when that process ends."""
    unpacker = msgpack.Unpacker()
    while data := os.read(sys.stdin.fileno(), 2**16):
        unpacker.feed(data)
        ending += next(unpacker, [])
    os._exit(0)


def _main(descriptor: str, channel: str, keys: str, rights: str, page: str) -> None:
    ending: list[dict[str, Any]] = []
    threading.Thread(target=_follow_parent, args=[ending], daemon=True).start()
    os.nice(10)  # On a machine with few cores, the run comes first.
    listener = socket.socket(fileno=int(descriptor))
    serve_dashboard(listener, channel, keys or None, ending, view_only=rights != "steer", page=page)


if __name__ == "__main__":
    _main(*sys.argv[1:])
