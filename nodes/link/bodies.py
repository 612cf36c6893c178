"""The bodies of the link's frames. docs/data.md gives their layout."""

import struct
from typing import NamedTuple

from twrc.nodes.frame_settings import LINK_HEADER_BYTES

SEQUENCES = 4096
BLOCK = 16
"""An acknowledgement covers one aligned block of this many sequence numbers."""

# The top three bits of a body. 0 is test traffic.
_HANDSHAKE, _ACK, _FULL, _PADDED = 1, 2, 3, 4
_HANDSHAKE_FORMAT = struct.Struct(">BII")


class Handshake(NamedTuple):
    """Opens a session. An endpoint is known by its session_start: the slot in which it started."""

    session_start: int
    peer_session_start: int | None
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


def pack_handshake(handshake: Handshake, size: int) -> bytes:
    """Return a body of `size` bytes."""
    session_start, peer_session_start, established = handshake
    flags = _HANDSHAKE << 5 | (peer_session_start is not None) << 1 | established
    return _HANDSHAKE_FORMAT.pack(flags, session_start, peer_session_start or 0).ljust(size, b"\0")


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


def unpack_body(body: bytes) -> Handshake | Segment | None:
    """Return what a body holds, or None if it is not the link's."""
    if len(body) < LINK_HEADER_BYTES:
        return None
    kind = body[0] >> 5
    if kind == _HANDSHAKE and len(body) >= _HANDSHAKE_FORMAT.size:
        flags, session_start, peer_session_start = _HANDSHAKE_FORMAT.unpack_from(body)
        return Handshake(session_start, peer_session_start if flags & 2 else None, bool(flags & 1))
    if kind not in (_ACK, _FULL, _PADDED):
        return None
    header, payload = int.from_bytes(body[:LINK_HEADER_BYTES]), body[LINK_HEADER_BYTES:]
    if kind != _FULL:
        payload = payload.rstrip(b"\0")[:-1] if kind == _PADDED else b""
    busy = header >> 36 & 1 == 1
    return Segment(header >> 24 & SEQUENCES - 1, payload, header >> 16 & 255, header & 0xFFFF, busy)
