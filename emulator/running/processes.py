"""The main function of each of the four processes."""

import contextlib
from collections.abc import Callable
from typing import Any

import zmq

from twrc.channel.errors import InputError
from twrc.channel.messages import RELAY, Radio
from twrc.channel.net.address import bound, full_address, is_local
from twrc.channel.net.connection import Connection
from twrc.channel.net.seats import HEARTBEAT_S
from twrc.channel.net.sockets import open_socket
from twrc.emulator.result import Result
from twrc.emulator.running.signals import die_on_signal, stop_on_signal
from twrc.emulator.scenario import Scenario
from twrc.nodes.settings import RadioSettings

ChannelView = Callable[[Result, list[str], str], None]
"""Is shown the result so far, the roles that the channel waits for, and its address."""

NodeView = Callable[[str, str], None]
"""Is shown whom the node waits for, if anyone, and what it has done."""


def serve_channel(
    scenario: Scenario,
    address: str,
    show: ChannelView,
    *,
    insecure: bool = False,
    listener: int | None = None,
    ends_with_work: bool = False,
) -> Result:
    """Run the channel of a resolved scenario. listener: a socket that already listens there."""
    address = full_address(address)
    if not is_local(address) and not insecure:
        raise InputError(f"{address} is open to other machines; that needs --insecure")
    with zmq.Context() as context, open_socket(context, zmq.ROUTER) as socket:
        if listener is not None:
            socket.use_fd = listener
        with bound(socket, address) as endpoint:
            with die_on_signal():
                from twrc.channel.net.server import Server
                from twrc.emulator.running.session import Session

            session = Session(scenario, ends_with_work)
            server = Server(socket, session)
            session.refused = server.refusals.counts
            with stop_on_signal() as stopping:
                server.serve(
                    stopping, lambda: show(session.result(), server.waiting_for(), endpoint)
                )
            return session.result()


def serve_relay(address: str, show: NodeView, protocol: str | None = None) -> None:
    """Run the relay. protocol: the user's choice, which wins over the scenario's."""
    wishes = {} if protocol is None else {"protocol": RadioSettings(protocol=protocol).protocol}
    with contextlib.closing(Connection(address, HEARTBEAT_S)) as connection:
        with die_on_signal():
            from twrc.nodes.relay.relay import Relay
            from twrc.nodes.relay.user_protocol import load_if_own

            own = load_if_own(wishes.get("protocol"))
        _serve_node(connection, RELAY, lambda settings: Relay(settings, own), show, wishes)


def serve_endpoint(address: str, show: NodeView, role: str) -> None:
    """Run node A or B."""
    with contextlib.closing(Connection(address, HEARTBEAT_S)) as connection:
        with die_on_signal():
            from twrc.nodes.endpoint.endpoint import build_endpoint
        _serve_node(connection, role, lambda settings: build_endpoint(settings, role), show, {})


def _serve_node(
    connection: Connection,
    role: str,
    build: Callable[[RadioSettings], Radio],
    show: NodeView,
    wishes: dict[str, Any],
) -> None:
    with die_on_signal():
        from twrc.channel.net.port import Port

    def prepare(keys: dict[str, Any]) -> tuple[RadioSettings, Radio]:
        settings = RadioSettings(**{str(key): value for key, value in keys.items()})
        if settings.seed is None:
            raise InputError("it has no seed")
        return settings, build(settings)

    port = Port(connection, role, prepare, wishes)
    with stop_on_signal() as stopping:
        port.serve(stopping, lambda: show(port.waiting(), port.describe()))
