"""HDMF that chooses by the end-to-end error rate, as the paper proposes."""

import numpy as np

from twrc.channel.kernels.arrays import Flags
from twrc.nodes.phy.demapping.soft_bits import HardBits
from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.relay.protocols.one_view import Chosen, HeardSlots, OneViewProtocol


class HdmfE2e(OneViewProtocol):
    """Sends the view that is expected to deliver the most frames. It looks at no CRC.

    Let P be the chance that a view is detected without an error, and p_a and p_b the chances that
    a frame survives the downlink to A and to B. A's view then delivers P·p_b frames, B's view
    P·p_a, and the XOR P·(p_a + p_b). The XOR wins a tie. All of this is computed as logarithms.
    """

    takes_code = False

    @staticmethod
    def choose(heard: HeardSlots, lone: Flags | bool = False) -> Chosen:
        right, labels = heard.likeliest()
        to_a, to_b = heard.downlink_chances()
        delivered = right + np.array((to_b, to_a, np.logaddexp(to_a, to_b)))
        best = np.where(delivered[2] == delivered.max(axis=0), 2, delivered.argmax(axis=0))
        views = np.where(lone, heard.stronger(), Choice.DIRECT_A.value + best).astype(np.uint8)
        bits = len(heard.points).bit_length() - 1
        return views, HardBits(labels[views - Choice.DIRECT_A.value, np.arange(len(views))], bits)
