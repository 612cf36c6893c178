"""The header that GNU Radio's ZMQ sinks put before each message when Pass Tags is on.

It has a magic number, a version, an offset and a count of tags. Each tag is an offset and three
serialised PMTs, whose lengths only their types tell.
"""

import struct

_HEADER = struct.Struct("<3sQQ")
_MAGIC = b"\xf0\x5f\x01"
MAX_VALUES = 100_000

# By PMT type, the bytes of: true, false, int32, double, complex, null, uint64, int64.
_FIXED_BYTES = {0: 0, 1: 0, 3: 4, 4: 8, 5: 16, 6: 0, 11: 8, 13: 8}
_SYMBOL, _PAIR, _VECTOR, _DICT, _UNIFORM_VECTOR, _TUPLE = 2, 7, 8, 9, 10, 12
_ITEM_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)


def has_header(message: bytes) -> bool:
    """Whether a message begins as a header does. Fewer than one in 2^24 of samples would."""
    if len(message) < _HEADER.size:
        return False
    magic, _, tags = _HEADER.unpack_from(message)
    return bool(magic == _MAGIC and tags < len(message))


def header_bytes(message: bytes) -> int | None:
    """Return the length of a message's header; None if it has none that can be read."""
    if not has_header(message):
        return None
    position, values = _HEADER.size, 0
    try:
        for _ in range(_HEADER.unpack_from(message)[2]):
            position, pending = position + 8, 3
            while pending:
                if (values := values + 1) > MAX_VALUES:
                    return None
                size, inner = _measure(message[position], message, position + 1)
                position, pending = position + 1 + size, pending - 1 + inner
    except (LookupError, struct.error):
        return None
    return position if position <= len(message) else None


def _measure(kind: int, message: bytes, position: int) -> tuple[int, int]:
    """Return a PMT's own bytes after its type, and how many PMTs it holds."""
    if kind == _SYMBOL:
        return 2 + struct.unpack_from(">H", message, position)[0], 0
    if kind in (_PAIR, _DICT):
        return 0, 2
    if kind in (_VECTOR, _TUPLE):
        return 4, struct.unpack_from(">I", message, position)[0]
    if kind == _UNIFORM_VECTOR:
        item, count, padding = struct.unpack_from(">BIB", message, position)
        return 6 + padding + count * _ITEM_BYTES[item], 0
    return _FIXED_BYTES[kind], 0
