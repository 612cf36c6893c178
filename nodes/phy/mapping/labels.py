"""Converting a frame's bytes to labels of K bits, and back.

Eight labels always fill K bytes, so they are packed and unpacked as one 64-bit word. For that, both
the frame and the labels need SLACK spare bytes after their end.
"""

from twrc.channel.kernels.arrays import Bytes
from twrc.channel.kernels.compiled import inline
from twrc.channel.kernels.words import load_word, store_word
from twrc.nodes.phy.mapping.constellation import SLACK


@inline
def _masks(bits: int) -> tuple[int, int, int]:
    """Return masks for the low 4 labels of a word, 2 of each half-word and 1 of each quarter."""
    return (
        (1 << 4 * bits) - 1,
        ((1 << 2 * bits) - 1) * 0x100000001,
        ((1 << bits) - 1) * 0x1000100010001,
    )


@inline
def unpack_labels(frame: Bytes, bits: int, labels: Bytes) -> None:
    """Cut a frame into labels of `bits` bits, the first bit most significant."""
    fours, twos, ones = _masks(bits)
    for group in range((len(labels) - SLACK + 7) >> 3):
        word = load_word(frame, group * bits) >> 64 - 8 * bits
        word = (word >> 4 * bits & fours) << 32 | word & fours
        word = (word >> 2 * bits & twos) << 16 | word & twos
        store_word(labels, 8 * group, (word >> bits & ones) << 8 | word & ones)


@inline
def pack_labels(labels: Bytes, bits: int, frame: Bytes) -> None:
    """Join labels into a frame: the inverse of `unpack_labels`."""
    fours, twos, ones = _masks(bits)
    for group in range((len(labels) - SLACK + 7) >> 3):
        word = load_word(labels, 8 * group)
        word = (word >> 8 & ones) << bits | word & ones
        word = (word >> 16 & twos) << 2 * bits | word & twos
        word = (word >> 32 & fours) << 4 * bits | word & fours
        store_word(frame, group * bits, word << 64 - 8 * bits)
