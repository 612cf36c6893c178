"""Whitening: a frame is XORed with a sequence of its source and its uplink slot.

CRC-32 is affine, so the XOR of any three good frames is good: an endpoint that paired an XOR
with the wrong frame of its own would accept garbage. Because the whitening depends on the slot,
a wrong pairing leaves two random sequences behind, and fails like any damaged frame.
"""

from twrc.channel.kernels.arrays import Bytes, Integers
from twrc.channel.kernels.compiled import subroutine
from twrc.channel.kernels.random_streams import Purpose, xor_stream
from twrc.nodes.mac.layout import BODY_START, SEED
from twrc.nodes.phy.mapping.constellation import SLACK


@subroutine
def whiten(frame: Bytes, layout: Integers, source: int, slot: int) -> None:
    """Apply or remove the whitening of source 0 (A) or 1 (B)."""
    purpose = Purpose.WHITENING.value + source
    xor_stream(frame[layout[BODY_START] : len(frame) - SLACK], layout[SEED], purpose, slot)
