"""Physical-layer network coding."""

import numpy as np

from twrc.channel.kernels.arrays import Flags
from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.relay.protocols.one_view import Chosen, HeardSlots, OneViewProtocol

_XOR = Choice.DIFFERENTIAL.value


class Pnc(OneViewProtocol):
    """Always sends the XOR of the two sources."""

    always_xors = True

    @staticmethod
    def choose(heard: HeardSlots, lone: Flags | bool = False) -> Chosen:
        views = _XOR if lone is False else np.where(lone, heard.stronger(), _XOR)
        xor = heard.demap(views)
        return xor.views, xor
