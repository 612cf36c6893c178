"""Serving the dashboard: in `twrc watch`, or as the program of the process that --web starts."""

import os
import socket
import sys
import threading
from pathlib import Path


def serve_dashboard(listener: socket.socket, channel: str, keys: str | Path | None) -> None:
    """Serve the page from this process. Settings for the user's own Bokeh apps do not apply."""
    for name in [name for name in os.environ if name.startswith("BOKEH_")]:
        del os.environ[name]
    from twrc.emulator.ui.dashboard.server import serve

    serve(listener, channel, keys)


def _follow_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def _main(descriptor: str, channel: str, keys: str) -> None:
    threading.Thread(target=_follow_parent, daemon=True).start()
    os.nice(10)  # On a machine with few cores, the run comes first.
    serve_dashboard(socket.socket(fileno=int(descriptor)), channel, keys or None)


if __name__ == "__main__":
    _main(*sys.argv[1:])
