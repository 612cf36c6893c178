"""np.empty, np.zeros and view for kernels, in forms that are quick to compile.

numba's own work too, but it compiles a separate function for each type and rank that they are used
with. Those functions would lengthen the first start by seconds.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

import twrc.channel.kernels.environment  # noqa: F401 (It must be the first to import numba.)

# isort: split
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.extending import intrinsic


def _allocation(shape: Any, dtype: Any, cleared: bool) -> Any:
    rank = len(shape) if isinstance(shape, types.BaseTuple) else 1
    result = types.Array(dtype.instance_type, rank, "C")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        from numba.np.arrayobj import _empty_nd_impl, _parse_shape  # Only compiling needs them.

        lengths = _parse_shape(context, builder, shape, values[0])
        array = _empty_nd_impl(context, builder, result, lengths)
        if cleared:
            cgutils.memset(builder, array.data, builder.mul(array.itemsize, array.nitems), 0)
        return array._getvalue()

    return result(shape, dtype), generate


_Allocator = Callable[[int | tuple[int, ...], type[np.generic]], NDArray[Any]]

empty: _Allocator = intrinsic(lambda _, shape, dtype: _allocation(shape, dtype, cleared=False))
"""np.empty(shape, dtype)"""

zeros: _Allocator = intrinsic(lambda _, shape, dtype: _allocation(shape, dtype, cleared=True))
"""np.zeros(shape, dtype)"""


@intrinsic
def view_as(_: Any, array: Any, dtype: Any) -> Any:
    """Return array.view(dtype) of a C-contiguous array. The new type must fill a row exactly."""
    result = array.copy(dtype=dtype.instance_type)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        old = context.make_array(array)(context, builder, values[0])
        new = context.make_array(result)(context, builder)
        old_size, size = (cgutils.intp_t(each.dtype.bitwidth // 8) for each in (array, result))
        *shape, length = cgutils.unpack_tuple(builder, old.shape)
        context.populate_array(
            new,
            data=builder.bitcast(old.data, new.data.type),
            shape=[*shape, builder.udiv(builder.mul(length, old_size), size)],
            strides=[*cgutils.unpack_tuple(builder, old.strides)[:-1], size],
            itemsize=size,
            meminfo=old.meminfo,
        )
        return impl_ret_borrowed(context, builder, result, new._getvalue())

    return result(array, dtype), generate
