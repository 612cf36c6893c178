"""The bodies of the link's frames. docs/data.md gives their layout."""

import struct
from typing import NamedTuple

from twrc.nodes.settings import LINK_HEADER_BYTES

SEQUENCES = 4096
BLOCK = 16
"""An acknowledgement covers one aligned block of this many sequence numbers."""

# The top three bits of a body. 0 is test traffic.
_GREETING, _ACK, _FULL, _PADDED = 1, 2, 3, 4
_GREETING_FORMAT = struct.Struct(">BII")


class Greeting(NamedTuple):
    """Opens a session. An endpoint is known by its birth: the slot in which it started."""

    birth: int
    peer_birth: int | None
    established: bool


class Segment(NamedTuple):
    """An acknowledgement, and a piece of the stream unless `payload` is empty.

    bitmap: bit i is set if frame `block`·16 + i has arrived. busy: the reader is not keeping up.
    """

    sequence: int
    payload: bytes
    block: int
    bitmap: int
    busy: bool


def pack_greeting(greeting: Greeting, size: int) -> bytes:
    """Return a body of `size` bytes."""
    birth, peer_birth, established = greeting
    flags = _GREETING << 5 | (peer_birth is not None) << 1 | established
    return _GREETING_FORMAT.pack(flags, birth, peer_birth or 0).ljust(size, b"\0")


def pack_segment(segment: Segment, size: int) -> bytes:
    """Return a body of `size` bytes. A short payload is followed by 0x80 and then zeros."""
    sequence, payload, block, bitmap, busy = segment
    room = size - LINK_HEADER_BYTES
    kind = _FULL if len(payload) == room else _PADDED if payload else _ACK
    if kind != _FULL:
        payload = (payload + b"\x80").ljust(room, b"\0")
    header = kind << 37 | busy << 36 | sequence % SEQUENCES << 24 | (block & 255) << 16 | bitmap
    return header.to_bytes(LINK_HEADER_BYTES) + payload


def is_test_traffic(body: bytes) -> bool:
    """Whether a body comes from an endpoint that has nothing to carry."""
    return body[0] >> 5 == 0


def unpack_body(body: bytes) -> Greeting | Segment | None:
    """Return what a body holds, or None if it is not the link's."""
    if len(body) < LINK_HEADER_BYTES:
        return None
    kind = body[0] >> 5
    if kind == _GREETING and len(body) >= _GREETING_FORMAT.size:
        flags, birth, peer_birth = _GREETING_FORMAT.unpack_from(body)
        return Greeting(birth, peer_birth if flags & 2 else None, bool(flags & 1))
    if kind not in (_ACK, _FULL, _PADDED):
        return None
    header, payload = int.from_bytes(body[:LINK_HEADER_BYTES]), body[LINK_HEADER_BYTES:]
    if kind != _FULL:
        payload = payload.rstrip(b"\0")[:-1] if kind == _PADDED else b""
    busy = header >> 36 & 1 == 1
    return Segment(header >> 24 & SEQUENCES - 1, payload, header >> 16 & 255, header & 0xFFFF, busy)
