"""The decorators behind every compiled function.

A kernel is compiled, or loaded from disk, when its module is imported. So nothing is compiled
once the clock runs, and modules with kernels are imported late.
"""

import functools
import logging
import typing
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy.ma  # noqa: F401 (A first call to a kernel would import it, with the clock running.)

from twrc.channel.kernels.cache import cache_folder, compile_lock

Function = TypeVar("Function", bound=Callable[..., Any])

log = logging.getLogger(__name__)

# No "reassoc": the order of a sum must not depend on the length of an array.
_OPTIONS = {
    "fastmath": {"nnan", "ninf", "nsz", "contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, for the argument types in its annotations."""
    hints = typing.get_type_hints(function, include_extras=True)
    signature = tuple(_numba_type(hint) for name, hint in hints.items() if name != "return")
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users_folder
    if not _load_quickly(compiled, signature):
        _announce()
        with compile_lock(function.__name__):
            compiled.compile(signature)
    compiled.disable_compile()
    return typing.cast(Function, compiled)


def inline(function: Function) -> Function:
    """Compile a function that only kernels call. It becomes part of them, and may not allocate.

    Without reference counting, passing or slicing an array costs nothing.
    """
    decorate = numba.njit(forceinline=True, no_cpython_wrapper=True, _nrt=False, **_OPTIONS)
    return typing.cast(Function, decorate(function))


def subroutine(function: Function) -> Function:
    """The same for a function that is too large to be copied into each place that calls it."""
    return typing.cast(
        Function, numba.njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function)
    )


def _load_quickly(dispatcher: Any, signature: tuple[Any, ...]) -> bool:
    """Load a cached kernel without setting up numba's compiler, which takes most of a start.

    This leans on numba's internals. If they change, `compile` does the same work the slow way.
    """
    try:
        from numba.core.runtime import rtsys

        context = dispatcher.targetctx
        rtsys.initialize(context)
        loaded = dispatcher._cache._load_overload(signature, context)
        if loaded is None:
            return False
        context.insert_user_function(loaded.entry_point, loaded.fndesc, [loaded.library])
        dispatcher.add_overload(loaded)
    except Exception:
        return False
    return True


def _numba_type(hint: Any) -> Any:
    if hint in _SCALARS:
        return _SCALARS[hint]
    dtype, rank = hint.__metadata__
    return numba.types.Array(numba.from_dtype(dtype), rank, "C")


@functools.cache
def _announce() -> None:
    log.warning("compiling kernels for this machine; later starts load them from disk")
