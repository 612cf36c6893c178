"""A SIMD vector of sixteen int16 values, which kernels use like one number.

An `Int16Vector` fills one AVX2 or two NEON registers. It supports +, -, &, |, ^, << and >>,
also with a scalar on either side, and wraps around on overflow. Arrays of int16 are addressed in
whole vectors, whatever their shape. Nothing here checks its bounds.
"""

# mypy: disallow-untyped-decorators=False

import operator
from collections.abc import Callable
from typing import Annotated, Any

from twrc.channel.kernels.lanes import LANES  # It must be the first to import numba.

# isort: split
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

Int16Vector = Any
Vectors = Annotated[NDArray[np.int16], np.int16, 2]
"""(vector, lane)"""
VectorRows = Annotated[NDArray[np.int16], np.int16, 3]
"""(row, vector, lane)"""
Indices = Annotated[NDArray[np.int32], np.int32, 1]

_I32, _I64 = ir.IntType(32), ir.IntType(64)
_VECTOR = ir.VectorType(ir.IntType(16), LANES)


class _Int16VectorType(types.Type):  # type: ignore[misc]
    pass


_INT16_VECTOR = _Int16VectorType("Int16Vector")
register_model(_Int16VectorType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR)
)


def _shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_I32, LANES)(picks))


def _generator(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Return a code generator that broadcasts each scalar to all lanes, and calls `emit`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = []
        for value, kind in zip(values, signature.args, strict=True):
            if kind != _INT16_VECTOR:
                value = context.cast(builder, value, kind, types.int16)
                value = builder.insert_element(_VECTOR(ir.Undefined), value, _I32(0))
                value = _shuffle(builder, value, value, [0] * LANES)
            operands.append(value)
        return emit(builder, *operands)

    return generate


def _elementwise(emit: Callable[..., Any]) -> Any:
    def function(*_: Any) -> Any:
        raise TypeError("only kernels can call this")

    type_callable(function)(lambda _: lambda x, y=None, a=None, b=None: _INT16_VECTOR)
    lower_builtin(function, types.VarArg(types.Any))(_generator(emit))
    return function


def _choose(builder: Any, x: Any, y: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.icmp_signed("<", x, y), then, otherwise)


broadcast = _elementwise(lambda _, x: x)
"""The same value in every lane."""

minimum = _elementwise(lambda builder, x, y: _choose(builder, x, y, x, y))
"""min(x, y)"""

maximum = _elementwise(lambda builder, x, y: _choose(builder, x, y, y, x))
"""max(x, y)"""

if_less = _elementwise(_choose)
"""if_less(x, y, a, b) is a where x < y, and b elsewhere."""

for _operator, _emit in (
    (operator.add, ir.IRBuilder.add),
    (operator.sub, ir.IRBuilder.sub),
    (operator.and_, ir.IRBuilder.and_),
    (operator.or_, ir.IRBuilder.or_),
    (operator.xor, ir.IRBuilder.xor),
    (operator.lshift, ir.IRBuilder.shl),
    (operator.rshift, ir.IRBuilder.ashr),
):
    type_callable(_operator)(
        lambda _: lambda x, y: _INT16_VECTOR if _INT16_VECTOR in (x, y) else None
    )
    for _other in _Int16VectorType, types.Integer:
        for _pair in {(_Int16VectorType, _other), (_other, _Int16VectorType)}:
            lower_builtin(_operator, *_pair)(_generator(_emit))


def _data(context: Any, builder: Any, kind: Any, array: Any, pointee: Any = _VECTOR) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(data, pointee.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Return the array's vector number `index`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = _data(context, builder, array, values[0])
        return builder.load(builder.gep(data, [values[1]]), align=2)

    return _INT16_VECTOR(array, types.int64), generate


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write `vector` as the array's vector number `index`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = _data(context, builder, array, values[0])
        builder.store(values[2], builder.gep(data, [values[1]]), align=2)

    return types.none(array, types.int64, _INT16_VECTOR), generate


@intrinsic
def entry(_: Any, indices: Any, index: Any) -> Any:
    """Return indices[index], without the cost of allowing for a negative index."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = _data(context, builder, indices, values[0], _I32)
        return builder.sext(builder.load(builder.gep(data, [values[1]])), _I64)

    return types.int64(indices, types.int64), generate


@intrinsic
def narrow(_: Any, lanes: Any) -> Any:
    """Return the whole parts of sixteen float32 lanes, which must fit."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.trunc(builder.fptosi(values[0], ir.VectorType(_I32, LANES)), _VECTOR)

    return _INT16_VECTOR(lanes), generate


@intrinsic
def count_negative(_: Any, vector: Any) -> Any:
    """Return how many lanes are below zero."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        signs = builder.bitcast(builder.icmp_signed("<", values[0], _VECTOR(0)), _VECTOR.element)
        return builder.zext(builder.ctpop(signs), _I64)

    return types.int64(_INT16_VECTOR), generate


def _zip(width: int, half: int) -> list[int]:
    """Return the shuffle that interleaves two vectors in runs of `width`, within each 128 bits."""
    block = max(8, 2 * width)
    return [
        start + half * block // 2 + run + vector + lane
        for start in range(0, LANES, block)
        for run in range(0, block // 2, width)
        for vector in (0, LANES)
        for lane in range(width)
    ]


@intrinsic
def transpose(_: Any, source: Any, start: Any, step: Any, target: Any, to: Any, by: Any) -> Any:
    """Transpose the square of vectors source[start::step] into target[to::by]."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def address(first: int, row: int) -> Any:
            data = _data(context, builder, signature.args[first], values[first])
            offset = builder.mul(values[first + 2], _I64(row))
            return builder.gep(data, [builder.add(values[first + 1], offset)])

        rows = [builder.load(address(0, row), align=2) for row in range(LANES)]
        for width in 1, 2, 4, 8:
            for low in (row for row in range(LANES) if not row & width):
                pair = rows[low], rows[low + width]
                rows[low] = _shuffle(builder, *pair, _zip(width, 0))
                rows[low + width] = _shuffle(builder, *pair, _zip(width, 1))
        # The rounds leave each eight rows in bit-reversed order.
        for row, value in enumerate(rows):
            builder.store(value, address(3, row & 10 | (row & 1) << 2 | row >> 2 & 1), align=2)

    whole = types.int64
    return types.none(source, whole, whole, target, whole, whole), generate
