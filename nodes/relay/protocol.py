"""The interface of a relay protocol, built in or a user's own.

The settings read the abilities of the built-in protocols. This module and theirs therefore import
no kernels, so that checking a scenario needs no compiler.
"""

from __future__ import annotations

from abc import ABC
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from twrc.channel.kernels.arrays import Bytes, Samples
from twrc.nodes.settings.abilities import Abilities

if TYPE_CHECKING:
    from twrc.nodes.endpoint.downlink import Downlink
    from twrc.nodes.endpoint.source import Source
    from twrc.nodes.relay.uplink import Uplink

Forwarding = tuple[ArrayLike, ArrayLike]
"""A protocol's result: a `Choice` for each slot or one for all, and (slot, symbol) samples."""


class RelayProtocol(Abilities, ABC):
    """The rule by which the relay turns what it heard into what it sends.

    Subclass it, write `forward`, and give the class as a scenario's `protocol`. The constructor
    receives `protocol_options` as keywords. Slots come in batches of any size, so the decision for
    one slot must not depend on the other slots of its batch. If the endpoints need a rule of their
    own to undo what the relay does, also write `recover`. To change what the sources send,
    write `precode`. In place of `forward`, the attribute `relay` may name a built-in protocol.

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

    relay: str | None = None

    def forward(self, uplink: Uplink) -> Forwarding:
        """Decide what to send for a batch of slots in which both sources are on the air.

        Returns the choices and the samples. The choices are one `Choice` for each slot, or one for
        all, and say whose frames count as forwarded. The samples are complex, (slot, symbol), like
        `uplink.samples`. The built-in protocols give them a mean energy of 1.
        """
        return _built_in(self.relay).forward(uplink)

    def forward_lone(self, uplink: Uplink) -> Forwarding:
        """Decide what to send for a batch of slots in which only one source is on the air.

        It returns what `forward` returns. By default it regenerates that source's frame.
        """
        if self.relay and type(self).forward is RelayProtocol.forward:
            return _built_in(self.relay).forward_lone(uplink)
        views = uplink.stronger()
        return views, uplink.modulate(uplink.regenerate(views))

    def precode(self, source: Source) -> ArrayLike:
        """Return the complex gains of a source's symbols. This runs at A and B, before they send.

        There is one gain for each slot, or one for each symbol, as (slot, symbol). Receivers take
        the product of gain and channel as the coefficient. A gain of 0 loses the frame.
        """
        return np.ones(len(source))

    def recover(self, downlink: Downlink) -> list[ArrayLike]:
        """Return guesses at the other side's frames. This runs at each endpoint, not at the relay.

        A guess is an integer array of labels, (slot, symbol), or a float array of LLRs, (slot,
        symbol, bit), in which positive means 1. The endpoint decodes the guesses, and in each slot
        delivers the first whose CRC holds.

        Unless you override this, an endpoint tries the two guesses that it returns, and then
        subtracts its own signal in case the slot was amplified.
        """
        heard = downlink.detect()
        return [heard, heard ^ downlink.own_labels]


def _built_in(name: str | None) -> RelayProtocol:
    from twrc.nodes.settings.radio import PROTOCOLS  # That module imports this one.

    protocol: RelayProtocol = PROTOCOLS[str(name)]()
    return protocol


def forward_batch(protocol: RelayProtocol, uplink: Uplink) -> tuple[Bytes, Samples]:
    """Return each slot's choice and samples, from the protocol's `forward` or `forward_lone`.

    The relay stays silent after a slot in which neither source sent.
    """
    choices = np.zeros(len(uplink), np.uint8)
    h_a, h_b = uplink._magnitudes()
    if np.count_nonzero(h_a) + np.count_nonzero(h_b) == 2 * len(uplink):
        choices[:], forwarded = protocol.forward(uplink)
        return choices, np.asarray(forwarded)
    samples = np.zeros_like(uplink.samples)
    a_sends, b_sends = h_a != 0, h_b != 0
    cases = (a_sends & b_sends, protocol.forward), (a_sends ^ b_sends, protocol.forward_lone)
    for picked, forward in cases:
        if np.count_nonzero(picked):
            part = uplink[picked]
            choices[picked], samples[picked] = forward(part)
            uplink._confidences[picked] = part._confidences
    return choices, samples
