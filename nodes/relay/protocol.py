"""The interface of a relay protocol, built in or a user's own."""

from abc import ABC, abstractmethod

from numpy.typing import ArrayLike

from twrc.nodes.relay.uplink import Uplink

Forwarding = tuple[ArrayLike, ArrayLike]
"""A protocol's result: a `Choice` for each slot or one for all, and (slot, symbol) samples."""


class RelayProtocol(ABC):
    """The rule by which the relay turns what it heard into what it sends.

    Subclass it, write `forward`, and give the class as a scenario's `protocol`. The constructor
    receives `protocol_options` as keywords. Slots come in batches of any size, so the decision for
    one slot must not depend on the other slots of its batch.

    This protocol always sends the XOR of A's and B's bits, as the built-in `pnc` does:

    >>> import twrc
    >>> class AlwaysXor(twrc.RelayProtocol):
    ...     def forward(self, uplink):
    ...         xor = twrc.Choice.DIFFERENTIAL
    ...         return xor, uplink.modulate(uplink.detect(xor))
    >>> options = dict(ebn0_db=15, slots=50, seed=1, speed="max", in_process=True)
    >>> mine = twrc.run(protocol=AlwaysXor, **options)
    >>> built_in = twrc.run(protocol="pnc", **options)
    >>> mine["total"]["delivered"] == built_in["total"]["delivered"]
    True
    """

    @abstractmethod
    def forward(self, uplink: Uplink) -> Forwarding:
        """Decide what to send for a batch of slots in which both sources are on the air.

        Returns the choices and the samples. The choices are one `Choice` for each slot, or one for
        all, and say whose frames count as forwarded. The samples are complex, (slot, symbol), like
        `uplink.samples`. The built-in protocols give them a mean energy of 1.
        """

    def forward_lone(self, uplink: Uplink) -> Forwarding:
        """Decide what to send for a batch of slots in which only one source is on the air.

        It returns what `forward` returns. By default it regenerates that source's frame.
        """
        views = uplink.stronger()
        return views, uplink.modulate(uplink.regenerate(views))
