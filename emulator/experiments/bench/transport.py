"""A baseline for the benchmark: four processes that pass six frames a slot and compute nothing.

They have the emulator's sockets, pipeline depth, allocator and zero-copy calls, but no header.
"""

import contextlib
import os
import secrets
import subprocess
import sys
import time
from collections.abc import Iterator

import zmq

from twrc.channel.base.errors import TwrcError
from twrc.channel.topology import ENDPOINTS, RELAY, ROLES
from twrc.channel.transport.sockets import (
    Socket,
    open_socket,
    receive_parts,
    send_parts,
    widen_unix_socket,
)
from twrc.channel.wire.messages import PIPELINE_DEPTH
from twrc.emulator.runtime.tuning import tune_process

_TIMEOUT_MS = 30_000


class BareTransport:
    """Takes the channel's place. It sends frames, and the other three processes echo them."""

    def __init__(self, socket: Socket) -> None:
        self._socket = socket
        greetings = [self._receive() for _ in ROLES]
        for _, role in greetings:
            widen_unix_socket(role)
        peers = {role.bytes.decode(): peer.bytes for peer, role in greetings}
        self._relay, self._endpoints = peers[RELAY], [peers[role] for role in ENDPOINTS]

    def slots_per_s(
        self, batch: int, symbols: int, seconds: float, depth: int = PIPELINE_DEPTH
    ) -> float:
        """Keep `depth` batches under way for about `seconds`, and return the rate."""
        frames = os.urandom(8 * batch * symbols)  # Zeros could all be one page, always in cache.
        start = time.perf_counter()
        for _ in range(depth):
            self._to_endpoints(frames)
        started, finished, sent_to_relay = depth, 0, 0
        replies = dict.fromkeys(self._endpoints, 0)
        while finished < started:
            peer = self._receive()[0].bytes
            if peer == self._relay:
                finished += 1
                if time.perf_counter() - start < seconds:
                    self._to_endpoints(frames)
                    started += 1
                continue
            replies[peer] += 1
            if min(replies.values()) > sent_to_relay:
                send_parts(self._socket, [self._relay, frames])
                sent_to_relay += 1
        return finished * batch / (time.perf_counter() - start)

    def _to_endpoints(self, frames: bytes) -> None:
        for peer in self._endpoints:
            send_parts(self._socket, [peer, frames])

    def _receive(self) -> list[zmq.Frame]:
        if parts := receive_parts(self._socket):
            return parts
        raise TwrcError("a process of the bare transport stopped answering")


@contextlib.contextmanager
def bare_transport() -> Iterator[BareTransport]:
    """Start the three echoing processes, and end them afterwards."""
    with contextlib.ExitStack() as stack:
        socket = stack.enter_context(open_socket(stack.enter_context(zmq.Context()), zmq.ROUTER))
        socket.rcvtimeo = _TIMEOUT_MS
        unix = f"ipc://@twrc-{secrets.token_hex(8)}"
        socket.bind(unix if sys.platform == "linux" else "tcp://127.0.0.1:*")
        address = socket.getsockopt_string(zmq.LAST_ENDPOINT)
        for role in ROLES:
            command = [sys.executable, "-P", "-m", __name__, role, address, str(os.getpid())]
            stack.callback(stack.enter_context(subprocess.Popen(command)).kill)
        yield BareTransport(socket)


def _echo(role: str, address: str, parent: str) -> None:
    with zmq.Context() as context, open_socket(context, zmq.DEALER) as socket:
        socket.rcvtimeo = 1000
        socket.connect(address)
        socket.send_string(role)
        is_first = True
        while (parts := receive_parts(socket)) or os.getppid() == int(parent):
            if parts:
                if is_first:
                    widen_unix_socket(parts[0])
                    is_first = False
                send_parts(socket, parts)


if __name__ == "__main__":
    tune_process()
    with contextlib.suppress(KeyboardInterrupt):
        _echo(*sys.argv[1:])
