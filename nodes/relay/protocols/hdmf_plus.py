"""HDMF with a relay that checks CRCs. It is not in the paper."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.relay.protocol import Forwarding, RelayProtocol

if TYPE_CHECKING:
    from twrc.nodes.relay.uplink import Uplink


class HdmfPlus(RelayProtocol):
    """Sends the first of the XOR, A's frame and B's frame whose CRC holds, or else amplifies.

    With a code, it cancels a source whose CRC holds in order to decode the other source. If both
    frames are then good, it sends their XOR.
    """

    amplifies = True
    checks_crc = True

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
    """Try the views in order, and give `otherwise` the slots in which no view's CRC holds."""
    if not views:
        return otherwise(uplink)
    labels, holds = uplink.decode(views[0])
    choices, samples = np.full(len(uplink), views[0], np.uint8), uplink.modulate(labels)
    failed = np.flatnonzero(~holds)
    if len(failed):
        choices[failed], samples[failed] = _first_that_holds(uplink[failed], views[1:], otherwise)
    return choices, samples


def _cancelling(uplink: Uplink) -> Forwarding:
    """Decode each source. Where only one CRC holds, subtract that source and retry the other."""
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
