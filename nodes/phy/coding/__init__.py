"""Channel codes: a frame's bits to a codeword, and LLRs to bits."""

from typing import Protocol

from twrc.channel.base.family import Family
from twrc.channel.kernels.arrays import ByteRows
from twrc.nodes.phy.demapping.soft_bits import SoftBits

Known = tuple[int, int, ByteRows]
"""(first, end, frames): each slot's frame is certain to have the bytes frames[slot, first:end]."""


class Code(Protocol):
    """A linear code, so the XOR of two codewords is the codeword of the XOR.

    A frame is a row of ⌈information_bits / 8⌉ bytes, its first bit most significant, and then
    SLACK spare bytes. A real code carries only the whole bytes, and takes the rest for zeros.
    """

    information_bits: int

    def encode(self, frames: ByteRows) -> ByteRows:
        """Return the (slot, symbol) labels of the frames' interleaved codewords."""

    def decode(self, soft_bits: SoftBits, known: Known | None = None) -> ByteRows:
        """Return the likeliest frames. None may depend on the others in its batch."""

    def extract(self, labels: ByteRows) -> ByteRows:
        """The inverse of `encode`. It corrects nothing, so the labels must be codewords."""


class CodeMaker(Protocol):
    def __call__(self, symbols: int, bits: int, rate: str = "1/2") -> Code:
        """Return the code for frames of `symbols` symbols, each of `bits` bits."""


CODES = Family[CodeMaker](
    __name__,
    {"none": "uncoded:Uncoded", "conv": "convolutional:Convolutional", "ldpc": "ldpc:Ldpc"},
)
