"""The channel's socket."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import zmq

from twrc.channel.topology import ROLES
from twrc.channel.transport.address import bound, full_address
from twrc.channel.transport.admission.security import Security
from twrc.channel.transport.refusals import Refusals
from twrc.channel.transport.sockets import Socket, open_socket


@dataclass(frozen=True)
class Listener:
    """A bound ROUTER socket, and its address with the port that was taken.

    If `keyed` is set, each message carries the role of its sender's key as its User-Id.
    """

    socket: Socket
    address: str
    keyed: bool
    refusals: Refusals


@contextlib.contextmanager
def listening(
    address: str,
    security: Security,
    inherited: Mapping[str, int] | None = None,
    roles: Sequence[str] = ROLES,
) -> Iterator[Listener]:
    """Bind the channel's socket.

    `inherited`, if given, holds the file descriptors of sockets that already listen, by address.
    They include one at `address`, and are used in place of a new socket.
    `roles` are the roles whose keys are admitted.
    """
    address = full_address(address)
    security.check_bind(address)
    refusals = Refusals()
    with contextlib.ExitStack() as stack:
        socket = stack.enter_context(open_socket(stack.enter_context(zmq.Context()), zmq.ROUTER))
        if security.keys is not None:
            # This import loads asyncio, which would slow the start of a run without keys.
            from twrc.channel.transport.admission.gate import guarded

            stack.enter_context(guarded(socket, security.keys, roles, refusals))
        for each, descriptor in (inherited or {}).items():
            socket.use_fd = descriptor
            socket.bind(each)
        taken = address if inherited else stack.enter_context(bound(socket, address))
        yield Listener(socket, taken, security.keys is not None, refusals)
