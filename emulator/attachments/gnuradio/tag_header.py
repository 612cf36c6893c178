"""The header that GNU Radio's ZMQ sinks put before each message when Pass Tags is on.

It has a magic number, a version, an offset and a count of tags. Each tag is an offset and three
serialised PMTs (GNU Radio's polymorphic types). The header does not state its length, so each PMT
must be parsed to find where the samples begin.
"""

import struct

_HEADER = struct.Struct("<3sQQ")
_MAGIC = b"\xf0\x5f\x01"
MAX_VALUES = 100_000

# These are the sizes of the fixed-size PMT types: true, false, int32, double, complex, null, uint64
# and int64.
_FIXED_BYTES = {0: 0, 1: 0, 3: 4, 4: 8, 5: 16, 6: 0, 11: 8, 13: 8}
_SYMBOL, _PAIR, _VECTOR, _DICT, _UNIFORM_VECTOR, _TUPLE = 2, 7, 8, 9, 10, 12
_ITEM_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)


def has_header(message: bytes | memoryview) -> bool:
    """Whether a message starts with a tag header. Under 1 in 2^24 messages of samples would."""
    if len(message) < _HEADER.size:
        return False
    magic, _, tags = _HEADER.unpack_from(message)
    return bool(magic == _MAGIC and tags < len(message))


def header_bytes(message: bytes | memoryview) -> int | None:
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


def _measure(kind: int, message: bytes | memoryview, position: int) -> tuple[int, int]:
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
