"""The main function of each of the four processes."""

import contextlib
from collections.abc import Callable
from typing import Any

from twrc.channel.errors import InputError
from twrc.channel.messages import RELAY, Radio
from twrc.channel.net.admission.security import Security
from twrc.channel.net.connection import Connection
from twrc.channel.net.listener import listening
from twrc.channel.net.seats import HEARTBEAT_S
from twrc.emulator.data.cargo import Cargo, Services
from twrc.emulator.result import Result
from twrc.emulator.running.signals import die_on_signal, stop_on_signal
from twrc.emulator.running.status import NodeStatus, RunStatus, ShowNode, ShowRun
from twrc.emulator.running.watchdog import feed_watchdog
from twrc.emulator.scenario import Scenario
from twrc.nodes.settings import RadioSettings


def serve_channel(
    scenario: Scenario,
    address: str,
    show: ShowRun,
    security: Security,
    attachments: dict[str, Any] | None = None,
    listener: int | None = None,
    ends_with_work: bool = False,
) -> Result:
    """Run the channel of a resolved scenario. listener: a socket that already listens there."""
    with listening(address, security, listener) as bound:
        with die_on_signal():
            from twrc.channel.net.server import Server
            from twrc.emulator.running.attachments import attached
            from twrc.emulator.running.session import Session

        session = Session(scenario, ends_with_work)
        server = Server(bound, session)
        session.refused, session.waiting_for = server.refusals.counts, server.waiting_for

        def each_round() -> None:
            feed_watchdog()
            paused = session.steering.paused_at is not None
            show(RunStatus(session.result(), server.waiting_for(), bound.address, paused=paused))

        with (
            stop_on_signal() as stopping,
            attached(session, attachments or {}, bound.address, security),
        ):
            server.serve(stopping, each_round)
        return session.result()


def serve_relay(
    address: str, show: ShowNode, security: Security, protocol: str | None = None
) -> None:
    """Run the relay. protocol: the user's choice, which wins over the scenario's."""
    wishes = {} if protocol is None else {"protocol": RadioSettings(protocol=protocol).protocol}
    with contextlib.closing(Connection(address, HEARTBEAT_S, security, RELAY)) as connection:
        with die_on_signal():
            from twrc.nodes.relay.relay import Relay
            from twrc.nodes.relay.user_protocol import load_if_own

            own = load_if_own(wishes.get("protocol"))
        _serve_node(connection, RELAY, lambda settings: Relay(settings, own), show, wishes, Cargo())


def serve_endpoint(
    address: str, show: ShowNode, security: Security, role: str, services: Services | None = None
) -> None:
    """Run node A or B, until the run or its own transfers are over."""
    with (
        Cargo(**services or {}) as cargo,
        contextlib.closing(Connection(address, HEARTBEAT_S, security, role)) as connection,
    ):
        with die_on_signal():
            import twrc.nodes.endpoint.endpoint  # noqa: F401 (compiles before the node joins)
        _serve_node(connection, role, lambda keys: cargo.endpoint(keys, role), show, {}, cargo)


def _serve_node(
    connection: Connection,
    role: str,
    build: Callable[[RadioSettings], Radio],
    show: ShowNode,
    wishes: dict[str, Any],
    cargo: Cargo,
) -> None:
    with die_on_signal():
        from twrc.channel.net.port import Port

    def prepare(keys: dict[str, Any]) -> tuple[RadioSettings, Radio]:
        # The channel takes up the wishes only when it seats the node, after this welcome.
        settings = RadioSettings(**{str(key): value for key, value in keys.items()} | wishes)
        if settings.seed is None:
            raise InputError("it has no seed")
        return settings, build(settings)

    def each_round() -> None:
        feed_watchdog()
        cargo.tend()
        show(NodeStatus(port.waiting(), [port.describe(), *cargo.describe()], cargo.progress()))

    port = Port(connection, role, prepare, wishes)
    with stop_on_signal() as stopping:
        port.serve(lambda: stopping() or cargo.abandoned, each_round)
    cargo.check_finished()
