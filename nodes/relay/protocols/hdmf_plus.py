"""HDMF with a relay that checks CRCs. It is not in the paper."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.relay.protocol import Forwarding, RelayProtocol
from twrc.nodes.relay.uplink import Uplink


class HdmfPlus(RelayProtocol):
    """The XOR if its CRC holds; else A's or B's frame if that one's CRC holds; else amplify.

    With a code, one source's frame is cancelled to decode the other's, and both go as their XOR.
    """

    def forward(self, uplink: Uplink) -> Forwarding:
        if uplink.decodes:
            return _first_that_holds(uplink, [Choice.DIFFERENTIAL], _cancelling)
        return _first_that_holds(uplink, [Choice.DIFFERENTIAL, Choice.DIRECT_A, Choice.DIRECT_B])

    def forward_lone(self, uplink: Uplink) -> Forwarding:
        return _first_that_holds(uplink, [uplink.stronger()])


def _amplified(uplink: Uplink) -> Forwarding:
    return Choice.AMPLIFIED, uplink.amplify()


def _first_that_holds(
    uplink: Uplink, views: list[ArrayLike], otherwise: Callable[[Uplink], Forwarding] = _amplified
) -> Forwarding:
    if not views:
        return otherwise(uplink)
    labels, holds = uplink.decode(views[0])
    choices, samples = np.full(len(uplink), views[0], np.uint8), uplink.modulate(labels)
    failed = np.flatnonzero(~holds)
    if len(failed):
        choices[failed], samples[failed] = _first_that_holds(uplink[failed], views[1:], otherwise)
    return choices, samples


def _cancelling(uplink: Uplink) -> Forwarding:
    """Decode each source. Where one holds, subtract it and decode the other alone."""
    views = np.array([Choice.DIRECT_A, Choice.DIRECT_B])
    labels, holds = map(np.array, zip(*map(uplink.decode, views), strict=True))
    if len(rows := np.flatnonzero(holds[0] != holds[1])):
        good = holds[1, rows].astype(np.intp)
        rest = uplink[rows].cancel(labels[good, rows], views[good])
        labels[1 - good, rows], holds[1 - good, rows] = rest.decode(views[1 - good])
    choices = np.select(
        [holds[0] & holds[1], *holds], [Choice.DIFFERENTIAL, *views], Choice.AMPLIFIED
    )
    samples = uplink.modulate(np.bitwise_xor.reduce(labels * holds[:, :, None]))
    return choices, np.where((holds[0] | holds[1])[:, None], samples, uplink.amplify())
