"""Hybrid Demodulate-Forward: the paper's protocol."""

from twrc.nodes.phy.demapping.reading import Reading
from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.relay.protocol import Forwarding, RelayProtocol
from twrc.nodes.relay.uplink import Uplink


class Hdmf(RelayProtocol):
    """The stronger source alone, if its weakest symbol is surer than the XOR's; else the XOR."""

    @staticmethod
    def choose(uplink: Uplink) -> Reading:
        """Apply the paper's rule."""
        both = uplink.compare(uplink.stronger(), Choice.DIFFERENTIAL)
        direct_confidence, xor_confidence = both.confidences
        return both.keep(first=direct_confidence > xor_confidence)

    def forward(self, uplink: Uplink) -> Forwarding:
        surer = self.choose(uplink)
        labels = uplink.regenerate(surer.views) if uplink.decodes else surer.labels()
        return surer.views, uplink.modulate(labels)
