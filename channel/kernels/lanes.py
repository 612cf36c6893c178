"""A SIMD vector of sixteen float32 values, called lanes, that kernels use like one number.

A frame is too short for loops that LLVM vectorises by itself: their set-up costs more than their
work. A `Lanes` value is an LLVM vector, which becomes one AVX-512, two AVX2 or four NEON
registers. It supports +, -, * and /, also with a scalar on either side. No load or store here
checks its bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

import twrc.channel.kernels.environment  # noqa: F401 (It must be the first to import numba.)

# isort: split
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Lanes = Any
LANES = 16

_I32 = ir.IntType(32)
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _shuffle(builder: Any, value: Any, picks: Any) -> Any:
    return builder.shuffle_vector(value, value, ir.VectorType(_I32, LANES)(list(picks)))


def _generator(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Return a code generator that brings each operand to the result's type, and calls `emit`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = []
        for value, kind in zip(values, signature.args, strict=True):
            if kind != _LANES:
                value = context.cast(builder, value, kind, types.float32)
                if signature.return_type == _LANES:
                    first = builder.insert_element(_VECTOR(ir.Undefined), value, _I32(0))
                    value = _shuffle(builder, first, [0] * LANES)
            operands.append(value)
        return emit(builder, *operands)

    return generate


def _elementwise(emit: Callable[..., Any]) -> Any:
    """Return a function for kernels: on lanes if any operand is lanes, and else on float32."""

    def function(*_: Any) -> Any:
        raise TypeError("only kernels can call this")

    def result_type(x: Any, y: Any = None, a: Any = None, b: Any = None) -> Any:
        return _LANES if _LANES in (x, y, a, b) else types.float32

    type_callable(function)(lambda _: result_type)
    lower_builtin(function, types.VarArg(types.Any))(_generator(emit))
    return function


def _integers(like: Any) -> Any:
    return ir.VectorType(_I32, LANES) if like.type == _VECTOR else _I32


def _absolute(builder: Any, x: Any) -> Any:
    word = _integers(x)
    return builder.bitcast(builder.and_(builder.bitcast(x, word), word(0x7FFFFFFF)), x.type)


def _exponent(builder: Any, x: Any) -> Any:
    word = _integers(x)
    above_sqrt_half = builder.sub(builder.bitcast(x, word), word(0x3F3504F3))
    return builder.sitofp(builder.ashr(above_sqrt_half, word(23)), x.type)


def _halvings(builder: Any, n: Any) -> Any:
    word = _integers(n)
    shifted = builder.shl(builder.fptosi(n, word), word(23))
    return builder.bitcast(builder.sub(word(0x3F800000), shifted), n.type)


def _builtin(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *operands: Any) -> Any:
        kind = operands[0].type
        full_name = f"llvm.{name}.v{LANES}f32" if kind == _VECTOR else f"llvm.{name}.f32"
        signature = ir.FunctionType(kind, [kind] * len(operands))
        function = cgutils.get_or_insert_function(builder.module, signature, full_name)
        return builder.call(function, operands, fastmath=("nnan", "nsz"))

    return emit


def _from_bits(builder: Any, x: Any) -> Any:
    return builder.bitcast(builder.fptosi(x, _integers(x)), x.type)


def _significand(builder: Any, x: Any) -> Any:
    word = _integers(x)
    fraction = builder.and_(builder.bitcast(x, word), word(0x7FFFFF))
    return builder.bitcast(builder.or_(fraction, word(0x3F800000)), x.type)


def _choose(builder: Any, x: Any, y: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", x, y), then, otherwise)


# This uses LLVM's minnum. A comparison and a selection could turn a following store into a masked
# store, which is very slow on AMD processors.
minimum = _elementwise(_builtin("minnum"))
"""min(x, y)"""

if_less = _elementwise(_choose)
"""if_less(x, y, a, b) is a where x < y, and b elsewhere."""

magnitude = _elementwise(_absolute)
"""abs(x)"""

truncate = _elementwise(lambda builder, x: builder.sitofp(builder.fptosi(x, _integers(x)), x.type))
"""The whole part of x."""

nearest_exponent = _elementwise(_exponent)
"""log2 x, rounded to a whole number."""

half_to_the = _elementwise(_halvings)
"""2^-n, for a whole n."""

root = _elementwise(_builtin("sqrt"))
"""√x"""

with_bits = _elementwise(_from_bits)
"""The float32 whose bit pattern is the integer x."""

significand = _elementwise(_significand)
"""The m in x = m·2^n, with 1 ≤ m < 2."""

for _operator, _emit in (
    (operator.add, ir.IRBuilder.fadd),
    (operator.sub, ir.IRBuilder.fsub),
    (operator.mul, ir.IRBuilder.fmul),
    (operator.truediv, ir.IRBuilder.fdiv),
):
    type_callable(_operator)(lambda _: lambda x, y: _LANES if _LANES in (x, y) else None)
    for _pair in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(_operator, *_pair)(_generator(_emit))


@intrinsic
def broadcast(_: Any, scalar: Any) -> Any:
    """Return the same value in every lane."""
    return _LANES(scalar), _generator(lambda _, lanes: lanes)


def address_of(context: Any, builder: Any, signature: Any, values: Any, pointee: Any) -> Any:
    """Return a pointer to element values[1] of the one-dimensional array values[0]."""
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.bitcast(builder.gep(array.data, [values[1]]), pointee.as_pointer())


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """Return array[start : start + 16], which is of float32 or of uint32."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = _VECTOR if array.dtype == types.float32 else ir.VectorType(_I32, LANES)
        value = builder.load(address_of(context, builder, signature, values, kind), align=4)
        return value if kind == _VECTOR else builder.uitofp(value, _VECTOR)

    return _LANES(array, types.intp), generate


@intrinsic
def load_turns(_: Any, phases: Any, start: Any) -> Any:
    """Load 16 uint32 phases from `start` on, as the two arguments of `folded_phasor`.

    These are 2·phase and phase + 2^30, each wrapped to int32 and then converted to float32.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = ir.VectorType(_I32, LANES)
        phase = builder.load(address_of(context, builder, signature, values, words), align=4)
        parts = builder.add(phase, phase), builder.add(phase, words(2**30))
        return cgutils.pack_array(builder, [builder.sitofp(part, _VECTOR) for part in parts])

    return types.UniTuple(_LANES, 2)(phases, types.intp), generate


@intrinsic
def load_complex(_: Any, samples: Any, start: Any) -> Any:
    """Return I and Q of samples[start : start + 16]."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = ir.VectorType(ir.FloatType(), 2 * LANES)
        both = builder.load(address_of(context, builder, signature, values, pairs), align=4)
        parts = [_shuffle(builder, both, range(part, 2 * LANES, 2)) for part in range(2)]
        return cgutils.pack_array(builder, parts)

    return types.UniTuple(_LANES, 2)(samples, types.intp), generate


@intrinsic
def interleave(_: Any, i: Any, q: Any) -> Any:
    """Return i[0], q[0], i[1], q[1]… as two vectors, in the memory order of complex samples."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        order = [place // 2 + place % 2 * LANES for place in range(2 * LANES)]
        halves = (ir.VectorType(_I32, LANES)(part) for part in (order[:LANES], order[LANES:]))
        return cgutils.pack_array(builder, [builder.shuffle_vector(*values, h) for h in halves])

    return types.UniTuple(_LANES, 2)(_LANES, _LANES), generate


@intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """Set array[start : start + 16], which is of float32 or of uint8."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        value = values[2]
        if array.dtype == types.uint8:
            whole = builder.fptosi(value, _integers(value))
            value = builder.trunc(whole, ir.VectorType(ir.IntType(8), LANES))
        builder.store(value, address_of(context, builder, signature, values, value.type), align=1)

    return types.none(array, types.intp, _LANES), generate


def _fold(builder: Any, value: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """Combine a vector's lanes in pairs, again and again, until one value is left."""
    for distance in (8, 4, 2, 1):
        value = combine(value, _shuffle(builder, value, (lane ^ distance for lane in range(LANES))))
    return builder.extract_element(value, _I32(0))


@intrinsic
def horizontal_minimum(_: Any, lanes: Any) -> Any:
    """Return the smallest of the sixteen."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _fold(builder, values[0], lambda x, y: _choose(builder, x, y, x, y))

    return types.float32(_LANES), generate


@intrinsic
def horizontal_sum(_: Any, lanes: Any) -> Any:
    """Return the sum of a vector's sixteen lanes, computed in float64."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        doubles = builder.fpext(values[0], ir.VectorType(ir.DoubleType(), LANES))
        return _fold(builder, doubles, builder.fadd)

    return types.float64(_LANES), generate
