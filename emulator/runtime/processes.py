"""The main function of each process."""

import contextlib
import functools
import logging
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from twrc.channel.base.errors import InputError
from twrc.channel.kernels.backlog import compiled_together
from twrc.channel.topology import RELAY, topology_of
from twrc.channel.transport.admission.security import Security
from twrc.channel.transport.connection import Connection
from twrc.channel.transport.listener import listening
from twrc.channel.transport.peers import HEARTBEAT_S
from twrc.channel.wire.messages import Radio
from twrc.emulator.attachments.services import ServiceOptions, Services
from twrc.emulator.runtime.signals import die_on_signal, stop_on_signal
from twrc.emulator.runtime.status import NodeStatus, RunStatus, ShowNode, ShowRun
from twrc.emulator.runtime.watchdog import feed_watchdog, watchdog_relaxed
from twrc.emulator.scenario.scenario import Scenario
from twrc.emulator.scoring.result import Result
from twrc.nodes.plugins.naming import UserName
from twrc.nodes.radios import build_radio
from twrc.nodes.settings.radio import RadioSettings

if TYPE_CHECKING:
    from twrc.nodes.relay.user_protocol import UserProtocol

log = logging.getLogger(__name__)


def serve_channel(
    scenario: Scenario,
    address: str,
    show: ShowRun,
    security: Security,
    attachments: dict[str, Any] | None = None,
    listeners: dict[str, int] | None = None,
    ends_with_work: bool = False,
    afterwards: contextlib.ExitStack | None = None,
) -> Result:
    """Run the channel of a resolved scenario, and return the result.

    `listeners` holds the file descriptors of sockets that already listen, by address. If the run
    has a dashboard, it keeps serving after the run until the stack `afterwards` is closed.
    """
    with listening(address, security, listeners, topology_of(scenario).roles) as bound:
        with die_on_signal(), compiled_together():
            from twrc.channel.transport.server import Server
            from twrc.emulator.attachments.attach import attached
            from twrc.emulator.session.farewell import tell_dashboards
            from twrc.emulator.session.session import Session

            session = Session(scenario, ends_with_work)
        server = Server(bound, session)
        session.refused, session.waiting_for = server.refusals.counts, server.roster.waiting_for
        session.describe_roles = server.roster.describe

        def each_round() -> None:
            feed_watchdog()
            paused = session.steering.paused_at is not None
            show(
                RunStatus(
                    session.result(), server.roster.waiting_for(), bound.address, paused=paused
                )
            )

        with (
            stop_on_signal() as stopping,
            attached(session, attachments or {}, bound.address, security, afterwards),
        ):
            server.serve(stopping, each_round)
            # A parent that hands over sockets also ends the nodes itself.
            if not tell_dashboards(bound, session) and not listeners:
                server.discard_last_replies()
        return session.result()


def serve_relay(
    address: str,
    show: ShowNode,
    security: Security,
    protocol: str | None = None,
    role: str = RELAY,
    options: dict[str, Any] | None = None,
    code: str | None = None,
) -> None:
    """Run a relay. A protocol or options that are given here win over the scenario's.

    `code` may name a user's class, which the relay then loads for a scenario that uses it.
    """
    requested: dict[str, Any] = {}
    if protocol is not None:
        chosen = RadioSettings(protocol=protocol, protocol_options=options or {})
        requested["protocol"] = chosen.protocol
    if options:
        if not isinstance(requested.get("protocol"), UserName):
            raise InputError("--protocol-option needs your own protocol: --protocol module:Class")
        requested["protocol_options"] = chosen.protocol_options
    with contextlib.closing(Connection(address, HEARTBEAT_S, security, role)) as connection:
        with die_on_signal(), compiled_together():
            import twrc.nodes.relay.relay  # noqa: F401 (compiles before the node joins)
            from twrc.nodes.relay.user_protocol import load_user_protocol

            user_protocol = load_user_protocol(requested.get("protocol"))
        if user_protocol and (user_protocol.recovers or user_protocol.precodes):
            method = "precode" if user_protocol.precodes else "recover"
            log.info("A and B need --protocol %s too, to run its %s", user_protocol.name, method)
        build = functools.partial(build_radio, role=role, user_protocol=user_protocol)
        _serve_node(connection, role, build, show, requested, Services(), user_protocol, code)


def serve_endpoint(
    address: str,
    show: ShowNode,
    security: Security,
    role: str,
    options: ServiceOptions | None = None,
    protocol: str | None = None,
    code: str | None = None,
) -> None:
    """Run node A or B, until the run or its own transfers are over.

    `protocol` may name a user's class, whose `recover` and `precode` the node uses while the relay
    runs it. `code` is as in `serve_relay`.
    """
    name = RadioSettings(protocol=protocol).protocol if protocol is not None else None
    with (
        Services(**options or {}) as services,
        contextlib.closing(Connection(address, HEARTBEAT_S, security, role)) as connection,
    ):
        with die_on_signal(), compiled_together():
            import twrc.nodes.endpoint.endpoint  # noqa: F401 (compiles before the node joins)

            user_protocol = None
            if isinstance(name, UserName):
                from twrc.nodes.relay.user_protocol import load_user_protocol

                user_protocol = load_user_protocol(name, construct=False)
        build = functools.partial(services.endpoint, role=role, user_protocol=user_protocol)
        _serve_node(connection, role, build, show, {}, services, user_protocol, code)


def _serve_node(
    connection: Connection,
    role: str,
    build: Callable[[RadioSettings], Radio],
    show: ShowNode,
    requested: dict[str, Any],
    services: Services,
    user_protocol: "UserProtocol | None",
    code: str | None,
) -> None:
    with die_on_signal():
        from twrc.channel.transport.client import Client

        if isinstance(code := code and RadioSettings(code=code).code, UserName):
            from twrc.nodes.plugins.user_code import load_code

            code = load_code(code).name

    def prepare(keys: dict[str, Any]) -> tuple[RadioSettings, Radio]:
        # The channel adopts the requested settings only when it admits the node, which is after it
        # has sent these keys. The node therefore applies them itself.
        settings = RadioSettings(**{str(key): value for key, value in keys.items()} | requested)
        if code and code != settings.code:
            raise InputError(f"its code is {settings.code}; give --code {code} to the channel too")
        if code:
            settings = settings.replace(code=code, code_rate=settings.code_rate)
        if settings.seed is None:
            raise InputError("it has no seed")
        with die_on_signal(), watchdog_relaxed(), compiled_together():
            return settings, build(settings)

    def each_round() -> None:
        feed_watchdog()
        services.tend()
        show(
            NodeStatus(
                client.waiting(), [client.describe(), *services.describe()], services.progress()
            )
        )

    recover = user_protocol.name if user_protocol and user_protocol.recovers else ""
    precode = {"precode": user_protocol.name} if user_protocol and user_protocol.precodes else {}
    client = Client(connection, role, prepare, requested | {"recover": recover} | precode)
    with stop_on_signal() as stopping:
        client.serve(lambda: stopping() or services.abandoned, each_round)
    services.check_finished()
