"""HDMF with a relay that checks CRCs. It is not in the paper."""

import numpy as np
from numpy.typing import ArrayLike

from twrc.nodes.phy.llr.views import Choice
from twrc.nodes.relay.protocol import Forwarding, RelayProtocol
from twrc.nodes.relay.uplink import Uplink


class HdmfPlus(RelayProtocol):
    """The XOR if its CRC holds; else A's or B's frame if that one's CRC holds; else amplify."""

    def forward(self, uplink: Uplink) -> Forwarding:
        return _first_that_holds(uplink, [Choice.DIFFERENTIAL, Choice.DIRECT_A, Choice.DIRECT_B])

    def forward_lone(self, uplink: Uplink) -> Forwarding:
        return _first_that_holds(uplink, [uplink.stronger()])


def _first_that_holds(uplink: Uplink, views: list[ArrayLike]) -> Forwarding:
    if not views:
        return Choice.AMPLIFIED, uplink.amplify()
    labels = uplink.detect(views[0])
    choices, samples = np.full(len(uplink), views[0], np.uint8), uplink.modulate(labels)
    failed = np.flatnonzero(~uplink.crc_holds(labels, choices))
    if len(failed):
        choices[failed], samples[failed] = _first_that_holds(uplink[failed], views[1:])
    return choices, samples
