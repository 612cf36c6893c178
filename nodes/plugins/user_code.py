"""A user's channel code behind the `FrameCode` seam, with a check of all that it returns."""

import numbers
from typing import Any

import numpy as np

from twrc.channel.base.errors import InputError
from twrc.channel.kernels.arrays import ByteRows, FloatRows
from twrc.nodes.phy.coding import Known
from twrc.nodes.phy.coding.code import Code
from twrc.nodes.phy.coding.interleaver import interleaver
from twrc.nodes.phy.demapping.soft_bits import HardBits, SoftBits
from twrc.nodes.phy.mapping.constellation import SLACK
from twrc.nodes.plugins.naming import UserName
from twrc.nodes.plugins.user_class import UserClass

_TRIAL_WORDS = 8
_SURE_LLR = np.float32(10)


def load_code(name: UserName) -> UserClass:
    """Load the code that the user named. The result's `name` then stands for that very class."""
    return UserClass(name, Code, "code")


class UserCode:
    """A `FrameCode` that runs an instance of the user's class, and interleaves its codewords.

    The user's decoder is not told which bits are padding. They are only corrected afterwards.
    """

    def __init__(self, loaded: UserClass, symbols: int, bits: int) -> None:
        self._class, self._symbols, self._bits = loaded, symbols, bits
        self._length = length = symbols * bits
        self._code = loaded.make(length)
        count = getattr(self._code, "information_bits", None)
        if not isinstance(count, numbers.Integral) or not 0 <= int(count) <= length:
            raise InputError(
                f"{loaded.title} must set information_bits to a whole number from 1 to {length}, "
                f"not {count!r:.40}"
            )
        self.information_bits = int(count)
        self._bytes, self._interleaver = self.information_bits // 8, interleaver(length)
        self._on_air = np.argsort(self._interleaver)

    def check(self) -> None:
        """Refuse a code that, on random words, is not linear or is not undone by its decoder."""
        shape = 2, _TRIAL_WORDS, self.information_bits
        first, second = np.random.default_rng(0).integers(0, 2, shape, np.uint8)
        codewords = self._encode(first)
        if (self._encode(first ^ second) != codewords ^ self._encode(second)).any():
            raise InputError(
                f"{self._class.title} is not linear: a relay needs encode(a ^ b) to equal "
                "encode(a) ^ encode(b)"
            )
        if (self._decode(np.where(codewords, _SURE_LLR, -_SURE_LLR)) != first).any():
            raise InputError(
                f"{self._class.title}: decode does not undo encode, even without noise; "
                "a positive LLR means 1"
            )

    def encode(self, frames: ByteRows) -> ByteRows:
        words = np.unpackbits(frames[:, : self._bytes], axis=1, count=self.information_bits)
        on_air = self._encode(words)[:, self._interleaver].reshape(-1, self._symbols, self._bits)
        labels = np.zeros(on_air.shape[:2], np.uint8)
        for bit in range(self._bits):
            labels = labels << 1 | on_air[:, :, bit]
        return np.ascontiguousarray(labels)

    def decode(self, soft_bits: SoftBits, known: Known | None = None) -> ByteRows:
        on_air = soft_bits.llrs().transpose(0, 2, 1).reshape(-1, self._length)
        words = self._decode(on_air.take(self._on_air, axis=1))
        frames = np.zeros((len(words), -(-self.information_bits // 8) + SLACK), np.uint8)
        frames[:, : self._bytes] = np.packbits(words[:, : 8 * self._bytes], axis=1)
        if known:
            first, end, certain = known
            frames[:, first:end] = certain[:, first:end]
        return frames

    def extract(self, labels: ByteRows) -> ByteRows:
        return self.decode(HardBits(labels, self._bits))

    def _encode(self, words: ByteRows) -> ByteRows:
        return self._call("encode", words.copy(), self._length)  # It may encode in place.

    def _decode(self, llrs: FloatRows) -> ByteRows:
        return self._call("decode", llrs, self.information_bits)

    def _call(self, method: str, rows: Any, width: int) -> ByteRows:
        shape = len(rows), width
        if not len(rows):
            return np.zeros(shape, np.uint8)
        with self._class.calling(method):
            bits = np.asarray(getattr(self._code, method)(rows))
            if bits.shape != shape:
                raise ValueError(f"the bits have shape {bits.shape}, not {shape}")
            ones = bits == 1
            if not (ones | (bits == 0)).all():
                raise ValueError("every bit must be 0 or 1")
        return np.asarray(ones, np.uint8)
