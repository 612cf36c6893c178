"""The hash by which a report identifies a frame's body without containing it."""

from twrc.channel.kernels.arrays import Bytes
from twrc.channel.kernels.compiled import inline


@inline
def fingerprint(body: Bytes) -> int:
    """Return a 32-bit FNV-1a hash. Unlike a CRC it is not affine, so it exposes a false accept."""
    value = 0x811C9DC5
    for byte in body:
        value = (value ^ byte) * 0x01000193
    return value & 0xFFFFFFFF
