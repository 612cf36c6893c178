"""Demodulate and forward."""

from twrc.channel.kernels.arrays import Flags
from twrc.nodes.relay.protocols.one_view import Chosen, HeardSlots, OneViewProtocol


class Dmf(OneViewProtocol):
    """Always sends the source with the larger |h|."""

    @staticmethod
    def choose(heard: HeardSlots, lone: Flags | bool = False) -> Chosen:
        stronger = heard.demap(heard.stronger())
        return stronger.views, stronger
