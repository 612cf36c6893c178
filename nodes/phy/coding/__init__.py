"""Channel codes: a frame's bits to a codeword, and LLRs to bits."""

from collections.abc import Callable
from typing import Protocol

from twrc.channel.base.family import Family
from twrc.channel.base.kernels.arrays import ByteRows
from twrc.nodes.phy.llr.evidence import Evidence


class Code(Protocol):
    """A linear code, so the XOR of two codewords is the codeword of the XOR.

    A frame is a row of bytes, its first bit most significant, and then SLACK spare bytes.
    """

    def encode(self, frames: ByteRows) -> ByteRows:
        """Return the (slot, symbol) labels of the frames' codewords."""

    def decode(self, evidence: Evidence) -> ByteRows:
        """Return the likeliest frames. None may depend on the others in its batch."""


CODES = Family[Callable[[int, int], Code]](__name__, {"none": "uncoded:Uncoded"})
"""Each is made from the symbols in a frame, and the bits in a symbol."""
