"""Whitening: a frame is XORed with a random sequence that depends on its source and uplink slot.

CRC-32 is affine, so the XOR of any three good frames passes it. Without whitening, an endpoint that
combined the relay's XOR with the wrong one of its sent frames would accept garbage. Because the
whitening depends on the slot, a wrong pairing leaves two random sequences in the frame, which then
fails like any damaged frame.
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
