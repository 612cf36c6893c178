"""The frame: [tags] body CRC-32, whitened by a sequence of its source and its uplink slot.

CRC-32 is affine, so the XOR of any three good frames is good: an endpoint that paired an XOR
with the wrong frame of its own would accept garbage. Because the whitening depends on the slot,
a wrong pairing leaves two random sequences behind, and fails like any damaged frame.

Tags exist only when the relay queues. They are the uplink slot modulo 4096, A's in the first
12 bits and B's in the next 12, so that both survive an XOR. They are not whitened.
"""

import numpy as np

from twrc.channel.base.kernels.arrays import Bytes, Integers
from twrc.channel.base.kernels.compiled import inline, subroutine
from twrc.channel.base.kernels.lanes import load_word, store_word
from twrc.channel.base.streams import Purpose, xor_stream
from twrc.nodes.mac.crc import crc32, read_word
from twrc.nodes.mac.reports.relayed import MAX_AGE
from twrc.nodes.phy.mapping.labels import SLACK
from twrc.nodes.settings import RadioSettings

# A layout is an array, since kernels see only arrays. These are its indices.
SEED, BITS, SYMBOLS, BODY_START, BODY_END, STORED_BYTES = range(6)


def frame_layout(settings: RadioSettings) -> Integers:
    """Return what the kernels need to know about the frame."""
    bits, start = settings.bits_per_symbol, settings.tag_bytes
    stored_bytes = -(-settings.symbols * bits // 8) + SLACK
    fields = settings.drawn_seed, bits, settings.symbols, start, start + settings.body_bytes
    return np.array((*fields, stored_bytes), np.int64)


@subroutine
def whiten(frame: Bytes, layout: Integers, source: int, slot: int) -> None:
    """Apply or remove the whitening of source 0 (A) or 1 (B)."""
    purpose = Purpose.WHITENING_A.value + source
    xor_stream(frame[layout[BODY_START] : len(frame) - SLACK], layout[SEED], purpose, slot)


@subroutine
def seal(frame: Bytes, layout: Integers, source: int, slot: int) -> None:
    """Turn a frame that holds a body, and zeros elsewhere, into what goes on the air."""
    if layout[BODY_START]:
        tags = (slot & MAX_AGE) << 12 * (1 - source)
        frame[0], frame[1], frame[2] = tags >> 16, tags >> 8, tags
    end = layout[BODY_END]
    crc = crc32(frame[:end])
    for index in range(4):
        frame[end + index] = crc >> 8 * index
    whiten(frame, layout, source, slot)


@subroutine
def syndrome(frame: Bytes, layout: Integers) -> int:
    """Return 0 if a frame, with its whitening removed, passes its CRC."""
    end = layout[BODY_END]
    return crc32(frame[:end]) ^ read_word(frame[end:])


@inline
def frame_age(frame: Bytes, layout: Integers, source: int, downlink_slot: int) -> int:
    """Return how many slots ago a source's part of this frame went up."""
    if not layout[BODY_START]:
        return 1
    tags: int = frame[0] << 16 | frame[1] << 8 | frame[2]
    return downlink_slot - (tags >> 12 * (1 - source)) & MAX_AGE


@inline
def xor_frames(first: Bytes, second: Bytes, result: Bytes) -> None:
    """Write the XOR of two stored frames."""
    for word in range((len(result) - 1) >> 3):
        store_word(result, 8 * word, load_word(first, 8 * word) ^ load_word(second, 8 * word))


@inline
def fingerprint(body: Bytes) -> int:
    """Return a 32-bit FNV-1a hash. Unlike a CRC it is not affine, so it exposes a false accept."""
    value = 0x811C9DC5
    for byte in body:
        value = (value ^ byte) * 0x01000193
    return value & 0xFFFFFFFF


@inline
def fill_test_body(body: Bytes, seed: int, source: int, slot: int) -> None:
    """Write seeded random bytes into a zeroed body. The first stays 0, which marks test traffic."""
    xor_stream(body[1:], seed, Purpose.TRAFFIC_A.value + source, slot)
