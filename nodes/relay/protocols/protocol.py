"""The relay protocols, and the interface that a user's own implements."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from twrc.nodes.mac.reports.relayed import Choice
from twrc.nodes.relay.uplink import Uplink

Forwarding = tuple[ArrayLike, ArrayLike]
"""A `Choice` for each slot (or one for all), and the (slot, symbol) samples to send."""


class RelayProtocol(ABC):
    """Decides what the relay sends. A slot's decision must not depend on the rest of its batch."""

    @abstractmethod
    def forward(self, uplink: Uplink) -> Forwarding:
        """Return the choices and the samples for slots in which both sources are on the air."""

    def forward_lone(self, uplink: Uplink) -> Forwarding:
        """The same for slots in which one source is silent. By default, demodulate the other."""
        views = uplink.stronger()
        return views, uplink.modulate(uplink.detect(views))


class Hdmf(RelayProtocol):
    """The stronger source alone, if its weakest symbol is surer than the XOR's; else the XOR."""

    def forward(self, uplink: Uplink) -> Forwarding:
        views, labels = uplink.detect_surer()
        return views, uplink.modulate(labels)


class Pnc(RelayProtocol):
    """Always the XOR."""

    def forward(self, uplink: Uplink) -> Forwarding:
        return Choice.DIFFERENTIAL, uplink.modulate(uplink.detect(Choice.DIFFERENTIAL))


class Dmf(RelayProtocol):
    """Always the stronger source."""

    def forward(self, uplink: Uplink) -> Forwarding:
        return self.forward_lone(uplink)


class Anc(RelayProtocol):
    """What was heard, scaled to unit power."""

    def forward(self, uplink: Uplink) -> Forwarding:
        return Choice.AMPLIFIED, uplink.amplify()

    forward_lone = forward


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


BUILT_IN: dict[str, type[RelayProtocol]] = {
    "hdmf": Hdmf,
    "pnc": Pnc,
    "dmf": Dmf,
    "anc": Anc,
    "hdmf-plus": HdmfPlus,
}
