"""Hybrid Demodulate-Forward: the paper's protocol."""

from twrc.channel.kernels.arrays import Flags
from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.relay.protocols.one_view import Chosen, HeardSlots, OneViewProtocol


class Hdmf(OneViewProtocol):
    """Sends the stronger source alone if its frame confidence exceeds the XOR's, or else the XOR.

    A view's frame confidence is that of its weakest symbol: min over symbols of Σ|LLR|.
    """

    compares_views = True

    @staticmethod
    def choose(heard: HeardSlots, lone: Flags | bool = False) -> Chosen:
        both = heard.compare(heard.stronger(), Choice.DIFFERENTIAL)
        direct_confidence, xor_confidence = both.confidences
        surer = both.keep(first=(direct_confidence > xor_confidence) | lone)
        return surer.views, surer
