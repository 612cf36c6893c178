"""Reading and writing eight bytes as one 64-bit word in kernels, without checking bounds."""

from typing import Any

from twrc.channel.kernels.lanes import address_of

# isort: split
from llvmlite import ir
from numba import types
from numba.extending import intrinsic


@intrinsic
def load_word(_: Any, data: Any, start: Any) -> Any:
    """Return data[start : start + 8], of uint8, as a big-endian int64."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = address_of(context, builder, signature, values, ir.IntType(64))
        return builder.bswap(builder.load(address, align=1))

    return types.int64(data, types.intp), generate


@intrinsic
def store_word(_: Any, data: Any, start: Any, word: Any) -> Any:
    """Write an int64 to data[start : start + 8], of uint8, in big-endian order."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = address_of(context, builder, signature, values, ir.IntType(64))
        builder.store(builder.bswap(values[2]), address, align=1)

    return types.none(data, types.intp, types.int64), generate


@intrinsic
def xor_little_endian(_: Any, data: Any, start: Any, word: Any) -> Any:
    """XOR data[start : start + 8], of uint8, with a word's bytes from the lowest up."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = address_of(context, builder, signature, values, ir.IntType(64))
        builder.store(builder.xor(builder.load(address, align=1), values[2]), address, align=1)

    return types.none(data, types.intp, types.uint64), generate
