"""The sizes of codewords. The settings need them, so this module does not import numba."""

import functools
from fractions import Fraction

RATES = {name: Fraction(name) for name in ("1/2", "2/3", "3/4", "5/6")}

TAIL_BITS = 6
"""The zeros that end a convolutional codeword."""

LDPC_LENGTHS = (1944, 1296, 648)


@functools.lru_cache
def rate_of(text: str) -> Fraction:
    """Return the rate that is written as "k/n"."""
    return Fraction(text)


def information_bits(code: str, rate: str, coded_bits: int) -> int:
    """Return the bits that a frame of `coded_bits` carries, or 0 if the code has no such length."""
    if code == "none":
        return coded_bits
    bits = int(coded_bits * rate_of(rate))
    if code == "conv":
        return max(bits - TAIL_BITS, 0)
    return 0 if code == "ldpc" and not ldpc_length(coded_bits) else bits


def ldpc_length(coded_bits: int) -> int:
    """Return the length of the codewords that fill a frame, or 0 if none does."""
    return next((length for length in LDPC_LENGTHS if coded_bits % length == 0), 0)
