"""Random numbers as a pure function of (seed, purpose, slot, index).

The generator is Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011). With no state to carry,
a result cannot depend on how slots are batched, or on which process computes them.
"""

import hashlib
from enum import IntEnum
from typing import Any

import numpy as np

from twrc.channel.kernels.arrays import Bytes
from twrc.channel.kernels.compiled import inline
from twrc.channel.kernels.elementary import f32, log, phasor
from twrc.channel.kernels.lanes import magnitude, root
from twrc.channel.kernels.words import xor_little_endian

u32 = np.uint32
u64 = np.uint64


class Purpose(IntEnum):
    """What random numbers are for. Never renumber them.

    A kernel that draws for one of the two sources may add that source's number to its purpose.
    """

    NOISE = 0
    FADING = 3
    WHITENING = 5
    TRAFFIC = 7
    ARRIVALS = 9
    SCHEDULE = 11
    SCATTERERS = 12
    NODE_NOISE = 14
    LINK_PHASES = 15
    LINK_SCATTERERS = 16


# For these purposes, this many streams are numbered purpose, purpose + 1 and so on. Any further
# stream has its index in the higher bits, so that it cannot collide with another purpose.
_CONSECUTIVE = {Purpose.NOISE: 3} | dict.fromkeys(
    (Purpose.FADING, Purpose.WHITENING, Purpose.TRAFFIC, Purpose.ARRIVALS, Purpose.SCATTERERS), 2
)


def stream(purpose: Purpose, index: int = 0) -> int:
    """Return the number of a purpose's stream for the nth link, node or source."""
    return purpose + (index if index < _CONSECUTIVE.get(purpose, 1) else index << 8)


def named_seed(seed: int, *names: str) -> int:
    """Return the seed of a node or link that is known by names, and not by a number."""
    digest = hashlib.sha256("\n".join([str(seed), *names]).encode()).digest()
    return int.from_bytes(digest[:8], "little") >> 1


@inline
def philox(seed: int, purpose: int, slot: int, index: int) -> tuple[Any, Any, Any, Any]:
    """Return four random 32-bit words. The seed is the key; the rest is the counter."""
    c0, c1, c2, c3 = u32(index), u32(purpose), u32(slot), u32(slot >> 32)
    k0, k1 = u32(seed), u32(seed >> 32)
    for _ in range(10):
        p0 = u64(c0) * u64(0xD2511F53)
        p1 = u64(c2) * u64(0xCD9E8D57)
        c0, c1 = u32(u32(p1 >> u64(32)) ^ c1 ^ k0), u32(p1)
        c2, c3 = u32(u32(p0 >> u64(32)) ^ c3 ^ k1), u32(p0)
        k0, k1 = u32(k0 + u32(0x9E3779B9)), u32(k1 + u32(0xBB67AE85))
    return c0, c1, c2, c3


@inline
def gaussian(radius_word: Any, phase_word: Any) -> tuple[Any, Any]:
    """Turn two random words into I and Q of a CN(0, 1) draw, by Box and Muller's method.

    The draw is z = √(-ln u)·exp(jθ), with u uniform in (0, 1) and θ uniform. With 32 bits for u,
    |z|² reaches 33·ln 2 = 22.9. The missing tail beyond that has a probability of 10^-10.
    """
    radius, (cosine, sine) = gaussian_radius(f32(radius_word)), phasor(phase_word)
    return radius * cosine, radius * sine


@inline
def gaussian_radius(word: Any) -> Any:
    """Return |z| = √(-ln u) for u = (word + 0.5)/2^32. `word` is a float32 or 16 lanes."""
    return root(magnitude(log((word + f32(0.5)) * f32(2.0**-32))))


@inline
def xor_stream(data: Bytes, seed: int, purpose: int, slot: int) -> None:
    """XOR `data`, in place, with the random bytes of one slot."""
    for block in range((len(data) + 15) >> 4):
        words = philox(seed, purpose, slot, block)
        part = data[16 * block : 16 * block + 16]
        if len(part) == 16:
            for half in range(2):
                word = u64(words[2 * half]) | u64(words[2 * half + 1]) << u64(32)
                xor_little_endian(part, 8 * half, word)
        else:
            for index in range(len(part)):
                part[index] ^= np.uint8(words[index >> 2] >> (8 * (index & 3)))
