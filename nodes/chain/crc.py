"""CRC-64 as in ECMA-182. It is linear: the CRC of an XOR is the XOR of the CRCs.

A chain needs more than 32 bits. A node tests up to fifteen combinations of frames in each slot, and
a damaged frame that passed one test would be XORed into many later frames.
"""

import numpy as np

from twrc.channel.kernels.arrays import Bytes, IntegerRows
from twrc.channel.kernels.compiled import subroutine
from twrc.channel.kernels.words import load_word

_POLYNOMIAL = np.uint64(0x42F0E1EBA9EA3693)


def _tables() -> IntegerRows:
    """Row n holds the remainder of each byte followed by n zero bytes."""
    rows, one = [], np.uint64(1)
    remainder = np.arange(256, dtype=np.uint64) << np.uint64(56)
    for _ in range(8):
        for _ in range(8):
            remainder = (remainder << one) ^ (remainder >> np.uint64(63)) * _POLYNOMIAL
        rows.append(remainder)
    return np.array(rows).view(np.int64)


_TABLES = _tables()


@subroutine
def crc64(data: Bytes) -> int:
    """Return the CRC of `data` as a signed 64-bit number. It reads eight bytes at a time."""
    crc = 0
    for start in range(0, len(data) - 7, 8):
        word, crc = crc ^ load_word(data, start), 0
        for byte in range(8):
            crc ^= _TABLES[byte, word >> 8 * byte & 255]
    for index in range(len(data) & ~7, len(data)):
        crc = _TABLES[0, (crc >> 56 ^ data[index]) & 255] ^ crc << 8
    return crc
