"""The dashboard's address, and the process that `--web` starts. Nothing here imports Bokeh."""

import contextlib
import importlib.util
import os
import socket
import subprocess
import sys
import threading
from typing import Any

import msgpack

from twrc.channel.base.errors import InputError, TwrcError
from twrc.channel.base.extras import require
from twrc.channel.transport.address import full_address, with_numeric_host
from twrc.channel.transport.admission.security import Security
from twrc.emulator.session.remote import Remote

DEFAULT_PORT = 7421


def open_listener(listen: str | None, security: Security, view_only: bool = False) -> socket.socket:
    """Listen at "host", "host:port" or "port".

    If no port is named and the default port is taken, the system picks a free one. A page that can
    steer the run is opened to other machines only if `security` allows that.
    """
    text = (listen or "127.0.0.1").strip().removeprefix("http://").rstrip("/")
    text = f":{text}" if text.isdecimal() else text
    named = ":" in text.rpartition("]")[2]
    address = full_address(text if named else f"{text}:{DEFAULT_PORT}")
    if not address.startswith("tcp://"):
        raise InputError(f"--listen {text[:60]!r} should be host:port")
    (Security(insecure=True) if view_only else security).check_bind(address, curve=False)
    host, _, port = with_numeric_host(address).removeprefix("tcp://").rpartition(":")
    family = socket.AF_INET6 if "[" in host else socket.AF_INET
    host = host.strip("[]*")
    if not named:
        with contextlib.suppress(OSError):
            return socket.create_server((host, DEFAULT_PORT), family=family)
    try:
        return socket.create_server(
            (host, int(port) if named and port != "*" else 0), family=family
        )
    except OSError as error:
        cause = os.strerror(code) if (code := error.errno or 0) > 0 else "no such host"
        raise TwrcError(f"the dashboard cannot listen on {text}: {cause}") from None


def page_url(listener: socket.socket) -> str:
    """Return the address to type into a browser."""
    host, port = listener.getsockname()[:2]
    if host in ("0.0.0.0", "::"):
        host = socket.gethostname()
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/"


def require_bokeh() -> None:
    """Raise an error that says how to install Bokeh, if it is missing.

    An installed Bokeh is not imported, because that would cost the channel a second.
    """
    if importlib.util.find_spec("bokeh") is None:
        require("bokeh", "web")


class DashboardProcess:
    """Serves the dashboard of this process's channel at `url`, until it is closed.

    page: "run" for a channel, or "air" for `twrc air`.
    """

    def __init__(
        self,
        channel: str,
        listen: str | None,
        security: Security,
        view_only: bool = False,
        page: str = "run",
    ) -> None:
        require_bokeh()
        channel = channel.replace("//0.0.0.0:", "//127.0.0.1:").replace("//[::]:", "//[::1]:")
        Remote(channel, security.keys).close()  # A missing key is reported here, in one line.
        with open_listener(listen, security, view_only) as listener:
            self.url = page_url(listener)
            rights = "view" if view_only else "steer"
            arguments = str(listener.fileno()), channel, str(security.keys or ""), rights, page
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "twrc.emulator.ui.dashboard.main", *arguments],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                pass_fds=[listener.fileno()],
                process_group=0,  # Ctrl-C reaches the channel alone, which then ends it.
            )

    def show_ending(self, snapshots: list[dict[str, Any]]) -> None:
        """Hand over each relay's last snapshot, to be shown once the channel has closed.

        A thread writes them, so that a frozen dashboard cannot hold up the result.
        """
        threading.Thread(target=self._write, args=[msgpack.packb(snapshots)], daemon=True).start()

    def close(self) -> None:
        """End the process."""
        with self._process:
            self._process.kill()

    def _write(self, data: bytes) -> None:
        assert self._process.stdin
        # The dashboard has ended, or is being closed.
        with contextlib.suppress(OSError, ValueError):
            self._process.stdin.write(data)
