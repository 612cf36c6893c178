"""The interface of a relay protocol, built in or a user's own."""

from abc import ABC, abstractmethod

from numpy.typing import ArrayLike

from twrc.nodes.relay.uplink import Uplink

Forwarding = tuple[ArrayLike, ArrayLike]
"""A `Choice` for each slot (or one for all), and the (slot, symbol) samples to send."""


class RelayProtocol(ABC):
    """Decides what the relay sends. A slot's decision must not depend on the rest of its batch."""

    @abstractmethod
    def forward(self, uplink: Uplink) -> Forwarding:
        """Return the choices and the samples for slots in which both sources are on the air."""

    def forward_lone(self, uplink: Uplink) -> Forwarding:
        """The same for slots in which one source is silent. By default, regenerate the other."""
        views = uplink.stronger()
        return views, uplink.modulate(uplink.regenerate(views))
