"""CRC-32 as in Ethernet and zlib: reflected, with all-ones initial value and final XOR."""

import numpy as np

from twrc.channel.kernels.arrays import Bytes, IntegerRows
from twrc.channel.kernels.compiled import inline


def _tables() -> IntegerRows:
    """Row n holds the remainder of each byte followed by n zero bytes."""
    rows = []
    remainder = np.arange(256, dtype=np.uint32)
    for _ in range(4):
        for _ in range(8):
            remainder = (remainder >> 1) ^ (remainder & 1) * np.uint32(0xEDB88320)
        rows.append(remainder)
    return np.array(rows, np.int64)


_TABLES = _tables()


@inline
def read_word(data: Bytes) -> int:
    """Return the first four bytes as a little-endian integer."""
    return int(np.int64(data[0] | data[1] << 8 | data[2] << 16 | data[3] << 24))


@inline
def crc32(data: Bytes) -> int:
    """Return the CRC of `data`, four bytes at a time."""
    crc = 0xFFFFFFFF
    for word in range(len(data) >> 2):
        crc ^= read_word(data[4 * word :])
        low = _TABLES[3, crc & 255] ^ _TABLES[2, crc >> 8 & 255]
        crc = low ^ _TABLES[1, crc >> 16 & 255] ^ _TABLES[0, crc >> 24 & 255]
    for byte in data[len(data) & ~3 :]:
        crc = _TABLES[0, (crc ^ byte) & 255] ^ crc >> 8
    return crc ^ 0xFFFFFFFF
