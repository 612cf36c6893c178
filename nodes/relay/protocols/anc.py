"""Analogue network coding."""

from __future__ import annotations

from typing import TYPE_CHECKING

from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.relay.protocol import Forwarding, RelayProtocol

if TYPE_CHECKING:
    from twrc.nodes.relay.uplink import Uplink


class Anc(RelayProtocol):
    """Sends the received samples, scaled to unit power: y/√(|h_a|² + |h_b|² + n0)."""

    amplifies = True
    runs_in_chain = False

    def forward(self, uplink: Uplink) -> Forwarding:
        return Choice.AMPLIFIED, uplink.amplify()

    forward_lone = forward
