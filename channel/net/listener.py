"""The channel's socket."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

import zmq

from twrc.channel.net.address import bound, full_address
from twrc.channel.net.security import Security
from twrc.channel.net.sockets import Socket, open_socket


@dataclass(frozen=True)
class Listener:
    """A bound ROUTER socket, and its address with the port that was taken."""

    socket: Socket
    address: str


@contextlib.contextmanager
def listening(
    address: str, security: Security, descriptor: int | None = None
) -> Iterator[Listener]:
    """Bind the channel's socket. descriptor: a socket that already listens at the address."""
    address = full_address(address)
    security.check_bind(address)
    with zmq.Context() as context, open_socket(context, zmq.ROUTER) as socket:
        if descriptor is not None:
            socket.use_fd = descriptor
        with bound(socket, address) as taken:
            yield Listener(socket, taken)
