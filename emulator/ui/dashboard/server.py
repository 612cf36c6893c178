"""The dashboard's web server. It refuses requests that come from other websites."""

import asyncio
import contextlib
import ipaddress
import logging
import signal
import socket
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from bokeh.document import Document
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from bokeh.settings import settings
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPHeaders, HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.web import ErrorHandler, OutputTransform

from twrc.emulator.ui.dashboard.air.feed import AirFeed
from twrc.emulator.ui.dashboard.air.page import AirPage
from twrc.emulator.ui.dashboard.feed import Feed
from twrc.emulator.ui.dashboard.page import DashboardPage


def serve(
    listener: socket.socket,
    channel: str,
    keys: str | Path | None,
    ending: Sequence[dict[str, Any]] | None,
    view_only: bool = False,
    page: str = "run",
) -> None:
    """Serve the dashboard of a channel, or the page "air", until SIGINT or SIGTERM."""
    settings.resources.set_value("server")  # A cluster may have no internet.
    # These loggers would report every tab that closes.
    for chatty in ("tornado.access", "bokeh.server.views.ws"):
        logging.getLogger(chatty).setLevel(logging.ERROR)
    feed_type, page_type = (AirFeed, AirPage) if page == "air" else (Feed, DashboardPage)
    with contextlib.closing(feed_type(channel, keys, ending, view_only)) as feed:
        asyncio.run(_serve(listener, lambda document: page_type(feed).attach(document)))


async def _serve(listener: socket.socket, fill: Callable[[Document], None]) -> None:
    stopped = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stopped.set)
    application = _Application(
        fill,
        extra_websocket_origins=["*"],  # `is_own` checks the origin before any handler runs.
        transforms=[_Unframed],
        websocket_max_message_size_bytes=2**20,
    )
    http = HTTPServer(application, max_body_size=2**16)
    listener.setblocking(False)
    http.add_sockets([listener])
    BaseServer(IOLoop.current(), application, http).start()
    await stopped.wait()
    # Shutting down cancels the messages on their way to browsers. That is expected, so the warnings
    # about it are silenced.
    logging.disable()
    warnings.filterwarnings("ignore", "coroutine .* was never awaited")


def is_own(headers: HTTPHeaders) -> bool:
    """Return whether a request comes from the dashboard's own page, or a person who opens it.

    Any port is accepted, so that a tunnel works. The host must be an IP address or a name of this
    machine, because another website could point its own name at this address (DNS rebinding).
    """
    host = headers.get("Host", "").lower()
    if headers.get("Origin", f"http://{host}").lower() != f"http://{host}":
        return False
    foreign = headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
    if foreign and headers.get("Sec-Fetch-Dest") != "document":
        return False
    machine = socket.gethostname().lower()
    try:
        name = urlsplit(f"//{host}").hostname or ""
        if name not in ("localhost", machine, f"{machine}.local"):
            ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


class _Application(BokehTornado):
    def find_handler(self, request: HTTPServerRequest, **options: Any) -> Any:
        if is_own(request.headers):
            return super().find_handler(request, **options)
        return self.get_handler_delegate(request, ErrorHandler, {"status_code": 403})


class _Unframed(OutputTransform):
    """No page may put the dashboard in a frame, where it could trick a user into steering."""

    def transform_first_chunk(
        self, status_code: int, headers: HTTPHeaders, chunk: bytes, finishing: bool
    ) -> tuple[int, HTTPHeaders, bytes]:
        headers["Content-Security-Policy"] = "frame-ancestors 'none'"
        return status_code, headers, chunk
