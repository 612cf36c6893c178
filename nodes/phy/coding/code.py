"""The interface of a channel code that a user writes."""

from abc import ABC, abstractmethod

from numpy.typing import ArrayLike

from twrc.channel.kernels.arrays import ByteRows, FloatRows


class Code(ABC):
    """A binary linear code. Subclass it, and give the class as a scenario's `code`.

    The constructor gets the number of bits in a frame on the air, and sets `information_bits`. It
    raises ValueError if the code has no such length. twrc adds the CRC and interleaves, and takes
    the rate for Eb/N0 from the two lengths. Slots come in batches of any size, so the result for
    one slot must not depend on the others.

    This code sends each bit twice:

    >>> import numpy as np
    >>> import twrc
    >>> class Twice(twrc.Code):
    ...     def __init__(self, coded_bits):
    ...         self.information_bits = coded_bits // 2
    ...     def encode(self, bits):
    ...         return np.repeat(bits, 2, axis=1)
    ...     def decode(self, llrs):
    ...         return llrs[:, ::2] + llrs[:, 1::2] > 0
    >>> options = dict(ebn0_db=80, slots=20, seed=1, speed="max", in_process=True)
    >>> result = twrc.run(code=Twice, protocol="pnc", **options)
    >>> result["scenario"]["code_rate"], result["total"]["loss"]
    ('1/2', 0.0)
    """

    information_bits: int

    def __init__(self, coded_bits: int) -> None:
        self.coded_bits = coded_bits

    @abstractmethod
    def encode(self, bits: ByteRows) -> ArrayLike:
        """Return the (slot, coded bit) codewords of uint8 (slot, information bit), as 0 and 1."""

    @abstractmethod
    def decode(self, llrs: FloatRows) -> ArrayLike:
        """Return the (slot, information bit) decisions, as 0 and 1.

        llrs: log P(1)/P(0) as float32 (slot, coded bit), in the order in which `encode` gave them.
        """
