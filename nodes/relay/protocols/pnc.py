"""Physical-layer network coding."""

from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.relay.protocol import Forwarding, RelayProtocol
from twrc.nodes.relay.uplink import Uplink


class Pnc(RelayProtocol):
    """Always the XOR."""

    def forward(self, uplink: Uplink) -> Forwarding:
        return Choice.DIFFERENTIAL, uplink.modulate(uplink.regenerate(Choice.DIFFERENTIAL))
