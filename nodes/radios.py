"""Building the radio for a role. Imports are late, so that a node loads only its own kernels."""

from typing import TYPE_CHECKING

from twrc.channel.topology import ENDPOINTS
from twrc.channel.wire.messages import Radio
from twrc.nodes.settings.radio import RadioSettings

if TYPE_CHECKING:
    from twrc.nodes.mac.traffic import Traffic
    from twrc.nodes.relay.user_protocol import UserProtocol


def build_radio(
    settings: RadioSettings,
    role: str,
    traffic: "Traffic | None" = None,
    user_protocol: "UserProtocol | None" = None,
) -> Radio:
    """Return the endpoint or the relay that plays a role in a scenario.

    traffic: what an endpoint sends and receives. Without it, the endpoint sends test frames.
    user_protocol: a protocol that the user wrote, if any. An endpoint uses only its `precode`
    and its `recover`.
    """
    if user_protocol:
        user_protocol.check(settings)
        if user_protocol.precodes:  # Gains for each symbol need this, and a slot must not compile.
            import twrc.nodes.phy.demapping.selective  # noqa: F401
    if role in ENDPOINTS:
        return _endpoint(settings, role, traffic, user_protocol)
    if settings.chained:
        from twrc.nodes.chain.relay import ChainRelay

        return ChainRelay(
            settings, role, user_protocol and user_protocol.for_another_node(settings)
        )
    from twrc.nodes.relay.relay import Relay

    return Relay(settings, user_protocol)


def _endpoint(
    settings: RadioSettings,
    role: str,
    traffic: "Traffic | None",
    user_protocol: "UserProtocol | None",
) -> Radio:
    from twrc.nodes.link.idle_endpoint import idle_traffic

    traffic = traffic or idle_traffic(settings, ENDPOINTS.index(role))
    if settings.chained:
        from twrc.nodes.chain.endpoint import ChainEndpoint

        return ChainEndpoint(settings, traffic)
    from twrc.nodes.endpoint.endpoint import Endpoint

    if user_protocol and (user_protocol.recovers or user_protocol.precodes):
        own = user_protocol.for_another_node(settings)
        return Endpoint(
            settings, traffic, own if own.recovers else None, own if own.precodes else None
        )
    return Endpoint(settings, traffic)
