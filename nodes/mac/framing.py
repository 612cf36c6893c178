"""Building and checking a frame, which consists of optional tags, a body and a CRC-32.

A frame has tags only if the relay queues frames. A tag is the uplink slot modulo 4096. A's tag
takes the first 12 bits and B's the next 12, so that both survive an XOR. Everything after the tags
is whitened.
"""

from twrc.channel.kernels.arrays import Bytes, Integers
from twrc.channel.kernels.compiled import inline, subroutine
from twrc.channel.kernels.words import load_word, store_word
from twrc.nodes.mac.crc import crc32, read_word
from twrc.nodes.mac.layout import AGE, BODY_END, BODY_START, MAX_AGE
from twrc.nodes.mac.whitening import whiten


@subroutine
def build_frame(frame: Bytes, layout: Integers, source: int, slot: int) -> None:
    """Add the tags and the CRC to a frame that holds only its body, and then whiten it."""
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
    """Return how many slots ago a source sent its part of this frame."""
    if not layout[BODY_START]:
        return int(layout[AGE + source])
    tags: int = frame[0] << 16 | frame[1] << 8 | frame[2]
    return downlink_slot - (tags >> 12 * (1 - source)) & MAX_AGE


@inline
def xor_frames(first: Bytes, second: Bytes, result: Bytes) -> None:
    """Write the XOR of two stored frames."""
    for word in range((len(result) - 1) >> 3):
        store_word(result, 8 * word, load_word(first, 8 * word) ^ load_word(second, 8 * word))


@inline
def copy_bytes(source: Bytes, target: Bytes) -> None:
    """Write bytes to the start of `target`. Assigning a slice would allocate."""
    for index in range(len(source)):
        target[index] = source[index]
