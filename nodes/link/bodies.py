"""The bodies of the link's frames. docs/wire-protocol.md gives their layout."""

import struct
from typing import NamedTuple

from twrc.nodes.settings.frame import LINK_HEADER_BYTES

SEQUENCES = 4096
BLOCK = 16
"""An acknowledgement covers one aligned block of this many sequence numbers."""

# The top three bits of a body give its kind. Kind 0 is test traffic.
_HANDSHAKE, _ACK, _FULL, _PADDED, _FULL_FRAGMENT, _PADDED_FRAGMENT, _SKIP = range(1, 8)
_HANDSHAKE_FORMAT = struct.Struct(">BII")


class Form:
    """What a payload holds: stream bytes, a flow message's fragment, or a skip notice.

    Each value is the kind of a body whose payload is full. A shorter payload of the stream or of a
    fragment is padded, and has that kind plus one.
    """

    STREAM, FRAGMENT, SKIP = _FULL, _FULL_FRAGMENT, _SKIP


class Handshake(NamedTuple):
    """The frame that opens a session.

    session_start: the slot in which the sender started, which identifies that process.
    peer_session_start: the peer's starting slot, if the sender has heard it.
    established: whether the sender takes the session as open.
    flows: whether the sender understands fragments. It says so only if either endpoint needs them.
    """

    session_start: int
    peer_session_start: int | None
    established: bool
    flows: bool = False


class Segment(NamedTuple):
    """An acknowledgement, together with a numbered payload unless `payload` is empty.

    bitmap: bit i is set if the peer's frame `block`·16 + i has arrived.
    busy: the sender of this segment cannot take data, because its reader has fallen behind.
    """

    sequence: int
    payload: bytes
    block: int
    bitmap: int
    busy: bool
    form: int = Form.STREAM


def pack_handshake(handshake: Handshake, size: int) -> bytes:
    """Return a handshake as a body of `size` bytes."""
    session_start, peer_session_start, established, flows = handshake
    flags = _HANDSHAKE << 5 | flows << 2 | (peer_session_start is not None) << 1 | established
    return _HANDSHAKE_FORMAT.pack(flags, session_start, peer_session_start or 0).ljust(size, b"\0")


def pack_segment(segment: tuple[int, bytes, int, int, bool, int], size: int) -> bytes:
    """Return a `Segment`, or a plain tuple of its fields, as a body of `size` bytes.

    A short payload is followed by 0x80 and then zeros.
    """
    sequence, payload, block, bitmap, busy, form = segment
    room = size - LINK_HEADER_BYTES
    kind = form if len(payload) == room else form + 1 if payload else _ACK
    if kind != form:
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
        peer = peer_session_start if flags & 2 else None
        return Handshake(session_start, peer, bool(flags & 1), bool(flags & 4))
    if kind < _ACK:
        return None
    header, payload = int.from_bytes(body[:LINK_HEADER_BYTES]), body[LINK_HEADER_BYTES:]
    if kind == _ACK:
        payload, kind = b"", _FULL
    elif kind in (_PADDED, _PADDED_FRAGMENT):
        payload, kind = payload.rstrip(b"\0")[:-1], kind - 1
    busy = header >> 36 & 1 == 1
    fields = header >> 24 & SEQUENCES - 1, payload, header >> 16 & 255, header & 0xFFFF, busy, kind
    # Segment's own constructor would double the time that this function takes.
    return tuple.__new__(Segment, fields)
