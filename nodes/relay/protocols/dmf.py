"""Demodulate and forward."""

from twrc.nodes.relay.protocol import Forwarding, RelayProtocol
from twrc.nodes.relay.uplink import Uplink


class Dmf(RelayProtocol):
    """Always the stronger source."""

    def forward(self, uplink: Uplink) -> Forwarding:
        return self.forward_lone(uplink)
