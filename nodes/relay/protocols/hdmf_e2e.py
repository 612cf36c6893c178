"""HDMF that chooses by the end-to-end error rate, as the paper proposes."""

import numpy as np

from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.relay.protocol import Forwarding, RelayProtocol
from twrc.nodes.relay.uplink import Uplink


class HdmfE2e(RelayProtocol):
    """The view that is expected to deliver the most frames. It looks at no CRC."""

    def forward(self, uplink: Uplink) -> Forwarding:
        right, labels = uplink.likeliest()
        to_a, to_b = uplink.downlink_chances()
        delivered = right + np.array((to_b, to_a, np.logaddexp(to_a, to_b)))
        best = np.where(delivered[2] == delivered.max(axis=0), 2, delivered.argmax(axis=0))
        return Choice.DIRECT_A + best, uplink.modulate(labels[best, np.arange(len(uplink))])
