"""The decorators behind every compiled function.

A kernel is loaded from disk when its module is imported. If it is not there, it is compiled then,
or with the rest of a `backlog`. A node imports the kernels that its scenario needs before it joins,
so nothing is compiled once the clock runs.
"""

import copy
import functools
import logging
import typing
from collections.abc import Callable
from typing import Any, TypeVar

import numpy.ma  # noqa: F401 (A first call to a kernel would import it, with the clock running.)

from twrc.channel.kernels import machine_code
from twrc.channel.kernels.backlog import Job, submit
from twrc.channel.kernels.cache import compile_lock
from twrc.channel.kernels.environment import FULLY_OPTIMISED, default_settings, numba

Function = TypeVar("Function", bound=Callable[..., Any])

log = logging.getLogger(__name__)

# The "reassoc" flag is left out. It would let the order of a sum, and so its rounding, depend on
# the length of an array.
_OPTIONS = {
    "fastmath": {"nnan", "ninf", "nsz", "contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}


def kernel(function: Function) -> Function:
    """Compile a function that only Python calls, for the argument types in its annotations."""
    return _compiled(function)


def threaded_kernel(function: Function) -> Function:
    """Compile a long kernel like `kernel`, but let other threads run meanwhile."""
    return _compiled(function, nogil=True)


def _compiled(function: Function, **options: bool) -> Function:
    with default_settings():
        compiled = numba.njit(**_OPTIONS, **options)(function)
        is_loaded = machine_code.load(compiled)
    if is_loaded:
        compiled.disable_compile()
    else:
        _announce()
        # numba calls this method when a function is called that has no machine code yet.
        compiled._compile_for_args = functools.partial(_compile, compiled)
        submit(Job(function.__module__, functools.partial(_compile, compiled)))
    return typing.cast(Function, compiled)


def _compile(compiled: Any, *_: Any, **__: Any) -> Any:
    """Return a kernel with its code. It is compiled unless some process has done that by now."""
    function = compiled.py_func
    hints = typing.get_type_hints(function, include_extras=True)
    signature = tuple(_numba_type(hint) for name, hint in hints.items() if name != "return")
    with numba.core.compiler_lock.global_compiler_lock, default_settings():
        if not compiled.signatures:
            with compile_lock(function.__name__):
                if not machine_code.load(compiled):
                    compiled.compile(signature)
                    if FULLY_OPTIMISED:
                        machine_code.save(compiled)
            compiled.disable_compile()
    return compiled


def inline(function: Function) -> Function:
    """Compile a function that only kernels call. It becomes part of them, and may not allocate.

    Without reference counting, passing or slicing an array costs nothing. In a kernel each slice
    costs two atomic operations, so a loop over frames that slices belongs here.
    """
    return _for_kernels(function, forceinline=True)


def subroutine(function: Function) -> Function:
    """Compile a function like `inline`, but call it instead of copying it, as it is large."""
    return _for_kernels(function)


def glue(function: Function) -> Function:
    """Compile a function like `inline`, but leave its optimisation to the kernel.

    This is for a function that mainly calls large ones. numba would otherwise optimise all of those
    once more for it, and translate them into machine code that never runs.
    """
    return _for_kernels(function, forceinline=True, pipeline_class=_OnlyToLlvm)


class _OnlyToLlvm(numba.core.compiler.Compiler):  # type: ignore[misc]
    """numba's compiler without its last steps, since a caller links only the LLVM code."""

    def __init__(self, typing_context: Any, context: Any, _: Any, *rest: Any) -> None:
        generator = copy.copy(context.codegen())
        generator._add_module = generator.set_env = lambda *_: None
        library = generator.create_library("glue")
        library._optimize_final_module = lambda: None
        super().__init__(typing_context, context, library, *rest)


def _for_kernels(function: Function, **options: Any) -> Function:
    with default_settings():
        decorate = numba.njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS, **options)
        return typing.cast(Function, decorate(function))


def _numba_type(hint: Any) -> Any:
    if hint in _SCALARS:
        return _SCALARS[hint]
    dtype, rank = hint.__metadata__
    return numba.types.Array(numba.from_dtype(dtype), rank, "C")


@functools.cache
def _announce() -> None:
    log.warning("compiling kernels for this machine; later starts load them from disk")
