"""Channel codes, which encode a frame's bits and decode them from LLRs."""

from typing import Protocol

from twrc.channel.base.family import Family
from twrc.channel.kernels.arrays import ByteRows
from twrc.nodes.phy.demapping.soft_bits import SoftBits

Known = tuple[int, int, ByteRows]
"""Bytes that a decoder knows beforehand, as (first, end, frames).

Each slot's frame is certain to have the bytes frames[slot, first:end].
"""


class FrameCode(Protocol):
    """A linear code, in which the XOR of two codewords is the codeword of the frames' XOR.

    Frames are uint8 (slot, byte). A row has ⌈information_bits / 8⌉ bytes, with the first bit most
    significant, and then SLACK spare bytes. The convolutional and LDPC codes carry only the whole
    bytes, and take the remaining information bits to be zeros.
    """

    information_bits: int

    def encode(self, frames: ByteRows) -> ByteRows:
        """Return the (slot, symbol) labels of the frames' interleaved codewords."""

    def decode(self, soft_bits: SoftBits, known: Known | None = None) -> ByteRows:
        """Return the likeliest frames. A result must not depend on the batch's other frames."""

    def extract(self, labels: ByteRows) -> ByteRows:
        """Undo `encode`. This corrects no errors, so the labels must be codewords."""


class CodeMaker(Protocol):
    def __call__(self, symbols: int, bits: int, rate: str = "1/2") -> FrameCode:
        """Return the code for frames of `symbols` symbols, each of `bits` bits."""


CODES = Family[CodeMaker](
    __name__,
    {"none": "uncoded:Uncoded", "conv": "convolutional:Convolutional", "ldpc": "ldpc:Ldpc"},
)
